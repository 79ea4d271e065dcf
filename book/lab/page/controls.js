// The sliders, boxes and buttons. Each input's name is that of its setting.
/* global Setting */
/* exported Controls */

class Controls {
  // The channel's slider steps through these, from scattered to line of sight.
  static RICIAN_FACTORS = [0, 0.1, 0.3, 1, 3, 10, 30, 100, 1000000];
  static NEW_USERS_DEG = [-45, 40, -60, 55, 75, -75, 65, -30, 30]; // the paper's five come first
  static CLEARANCE_DEG = 8; // between a new user and the others, where there is room

  // `change(values, settled)` is told of each change, and `complain(faults)` of a bad one.
  constructor(root, change, complain) {
    this.inputs = [...root.querySelectorAll("[name]")];
    this.add = root.querySelector("#add-user");
    this.remove = root.querySelector("#remove-user");
    for (const input of this.inputs) {
      const take = (settled) => {
        const { value, fault } = Setting.read(input.name, Controls.#textOf(input));
        if (fault) complain([`${fault} The lab keeps ${this.setting[input.name]}.`]);
        else change({ [input.name]: value }, settled);
        this.show(this.setting);
      };
      input.addEventListener("change", () => take(true));
      if (input.type === "range") input.addEventListener("input", () => take(false));
    }
    const place = (users) => change({ user_angles_deg: users }, true);
    this.add.addEventListener("click", () =>
      place(Controls.#oneMore(this.setting.user_angles_deg)),
    );
    this.remove.addEventListener("click", () => place(this.setting.user_angles_deg.slice(0, -1)));
  }

  show(setting) {
    this.setting = setting;
    for (const input of this.inputs) {
      const value = setting[input.name];
      if (Controls.#isStepped(input)) {
        input.value = Controls.RICIAN_FACTORS.findLastIndex((factor) => factor <= value);
        input.setAttribute("aria-valuetext", `Rician factor ${value}`);
      } else {
        input.value = Array.isArray(value) ? value.join(", ") : value;
      }
    }
    this.add.disabled = setting.user_angles_deg.length === Setting.MOST_USERS;
    this.remove.disabled = setting.user_angles_deg.length === 1;
  }

  static #isStepped(input) {
    return input.name === "rician_factor" && input.type === "range";
  }

  static #textOf(input) {
    return Controls.#isStepped(input) ? `${Controls.RICIAN_FACTORS[input.value]}` : input.value;
  }

  static #oneMore(users) {
    const isFree = (angle) =>
      users.every((user) => Math.abs(user - angle) > Controls.CLEARANCE_DEG);
    return [...users, Controls.NEW_USERS_DEG.find(isFree) ?? 0];
  }
}
