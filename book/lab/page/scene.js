// The picture of the array, the radar's sector and the users, with a handle on each that moves.
/* global Draw, Setting */
/* exported Scene */

class Scene {
  // In the units of the picture's viewBox.
  static WIDTH = 400;
  static HEIGHT = 232;
  static CENTRE = [200, 206];
  static USER_RADIUS = 178;
  static SECTOR_RADIUS = 128;
  static ELEMENT_PITCH = 5;
  static LOBE_RANGE_DB = 25; // from the sector's rim to the centre
  static KEY_STEPS_DEG = {
    ArrowLeft: -1,
    ArrowDown: -1,
    ArrowRight: 1,
    ArrowUp: 1,
    PageDown: -10,
    PageUp: 10,
    Home: -180,
    End: 180,
  };

  // `change(values, settled)` is told of each move, and `settled` is false during a drag.
  constructor(root, change) {
    Object.assign(this, { root, change, setting: null });
    this.ground = Draw.svg("g");
    this.lobes = Draw.svg("path", { class: "lobes result" });
    const box = `0 0 ${Scene.WIDTH} ${Scene.HEIGHT}`;
    const picture = Draw.svg("svg", { viewBox: box, "aria-hidden": true }, this.ground, this.lobes);
    this.users = Array.from({ length: Setting.MOST_USERS }, (_, index) =>
      this.#handle("user_angles_deg", index, `User ${index + 1}`, `${index + 1}`),
    );
    this.edges = ["left", "right"].map((side, index) =>
      this.#handle("beams", index, `The sector's ${side} edge`, ""),
    );
    root.append(picture, ...this.users, ...this.edges);
  }

  static place(degrees, radius) {
    const angle = (degrees * Math.PI) / 180;
    return [Scene.CENTRE[0] + radius * Math.sin(angle), Scene.CENTRE[1] - radius * Math.cos(angle)];
  }

  show(setting) {
    this.setting = setting;
    const { CENTRE, USER_RADIUS, SECTOR_RADIUS, ELEMENT_PITCH, place } = Scene;
    const arc = (from, to, radius) =>
      `${place(from, radius)}A${radius} ${radius} 0 0 1 ${place(to, radius)}`;
    const ray = (angle) => Draw.path([CENTRE, place(angle, USER_RADIUS)]);
    const element = (_, n) => {
      const x = CENTRE[0] + (n - setting.elements / 2) * ELEMENT_PITCH;
      return Draw.svg("rect", { class: "element", x, y: CENTRE[1] + 2, width: 4, height: 5 });
    };
    const [x, y] = place((setting.beams[0] + setting.beams[1]) / 2, SECTOR_RADIUS + 22);
    const caption = { x: CENTRE[0], y: CENTRE[1] + 22 };
    this.ground.replaceChildren(
      Draw.svg("path", { class: "horizon", d: `M${arc(-90, 90, USER_RADIUS)}Z` }),
      Draw.svg("path", {
        class: "sector",
        d: `M${CENTRE}L${arc(...setting.beams, SECTOR_RADIUS)}Z`,
      }),
      ...setting.user_angles_deg.map((angle) => Draw.svg("path", { class: "ray", d: ray(angle) })),
      ...Array.from({ length: setting.elements }, element),
      Draw.svg("text", { x, y: y + 4 }, "Radar"),
      Draw.svg("text", caption, `${setting.elements} elements`),
    );
    this.users.forEach((user, k) => Scene.#put(user, setting.user_angles_deg[k], USER_RADIUS));
    this.edges.forEach((edge, k) => Scene.#put(edge, setting.beams[k], SECTOR_RADIUS));
  }

  // Draws the robust design's pattern around the array.
  showLobes({ angles, designs }) {
    const levels = designs.find(({ kind }) => kind === "robust").measured?.pattern ?? [];
    const peak = Math.max(...levels);
    const points = levels.map((level, m) => {
      const share = Math.max(1 + (level - peak) / Scene.LOBE_RANGE_DB, 0);
      return Scene.place(angles[m], share * Scene.SECTOR_RADIUS);
    });
    this.lobes.setAttribute("d", `${Draw.path([Scene.CENTRE, ...points])}Z`);
  }

  static #put(handle, angle, radius) {
    handle.hidden = angle === undefined;
    if (handle.hidden) return;
    const [x, y] = Scene.place(angle, radius);
    handle.style.left = `${(100 * x) / Scene.WIDTH}%`;
    handle.style.top = `${(100 * y) / Scene.HEIGHT}%`;
    handle.dataset.angle = `${Draw.signed(angle)}°`;
    handle.setAttribute("aria-valuenow", angle);
    handle.setAttribute("aria-valuetext", `${angle} degrees`);
  }

  #handle(name, index, label, text) {
    const roles = {
      role: "slider",
      "aria-label": label,
      "aria-valuemin": -90,
      "aria-valuemax": 90,
    };
    const handle = Draw.html("div", { class: `handle ${name}`, tabindex: 0, ...roles }, text);
    let grip = null; // where on the handle it was taken, so that it does not jump
    handle.addEventListener("pointerdown", (event) => {
      handle.setPointerCapture(event.pointerId);
      grip = this.#angleOf(event) - this.setting[name][index];
    });
    handle.addEventListener("pointermove", (event) => {
      if (grip !== null) this.#move(name, index, Math.round(this.#angleOf(event) - grip), false);
    });
    handle.addEventListener("lostpointercapture", () => {
      grip = null;
      this.change({}, true);
    });
    handle.addEventListener("keydown", (event) => {
      const step = Scene.KEY_STEPS_DEG[event.key];
      if (step === undefined || event.altKey || event.metaKey) return;
      event.preventDefault();
      this.#move(name, index, Math.round(this.setting[name][index] + step), true);
    });
    return handle;
  }

  #angleOf({ clientX, clientY }) {
    const box = this.root.getBoundingClientRect();
    const scale = Scene.WIDTH / box.width;
    const across = (clientX - box.left) * scale - Scene.CENTRE[0];
    const ahead = Scene.CENTRE[1] - (clientY - box.top) * scale;
    return (Math.atan2(across, ahead) * 180) / Math.PI;
  }

  #move(name, index, angle, settled) {
    const values = [...this.setting[name]];
    let [least, most] = [-90, 90];
    if (name === "beams" && index === 0) most = values[1] - Setting.NARROWEST_SECTOR_DEG;
    if (name === "beams" && index === 1) least = values[0] + Setting.NARROWEST_SECTOR_DEG;
    values[index] = Draw.clamp(angle, least, most);
    this.change({ [name]: values }, settled);
  }
}
