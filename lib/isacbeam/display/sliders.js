// Shows the precomputed drawing that a view's sliders select. JupyterLab may attach an output
// after running its script, so the work is done by a custom element, whenever that is attached.
if (!customElements.get("isacbeam-sliders")) {
  customElements.define("isacbeam-sliders", class extends HTMLElement {
    connectedCallback() {
      const view = this.parentElement;
      const { readouts, pieces, frames } = JSON.parse(view.querySelector("script").textContent);
      const inputs = [...view.querySelectorAll("input")];
      const join = (numbers) => numbers.map((number) => pieces[number]).join("");

      view.oninput = () => {
        let frame = 0;
        inputs.forEach((input, i) => {
          frame = frame * readouts[i].length + input.valueAsNumber;
          input.nextElementSibling.textContent = readouts[i][input.value];
          input.setAttribute("aria-valuetext", readouts[i][input.value]);
        });
        const [sentence, feasible, keys, shapes] = frames[frame];
        view.querySelectorAll(".drawing").forEach((panel, i) => (panel.innerHTML = join(shapes[i])));
        view.querySelector(".keys").innerHTML = join(keys);
        view.querySelector("[role=status]").textContent = pieces[sentence];
        view.classList.toggle("infeasible", !feasible);
      };
      // JupyterLab and the site's theme both take the arrow keys for themselves.
      view.onkeydown = (event) => {
        if (/^(Arrow|Page|Home|End)/.test(event.key)) event.stopPropagation();
      };
      view.oninput();
    }
  });
}
