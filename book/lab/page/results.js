// Puts one result on the page: its sentence, charts and table, and what can be taken away.
/* global Charts, Draw */
/* exported Results */

class Results {
  // `change(values, settled)` is told when the reader takes up an offer.
  constructor(change) {
    Object.assign(this, { change, result: null, file: null });
    new ResizeObserver(() => this.#drawCharts()).observe(Results.#part("charts"));
  }

  static #part(id) {
    return document.getElementById(id);
  }

  show(result) {
    const { html, signed, NAMES } = Draw;
    const { setting, designs, download } = result;
    const part = Results.#part;
    this.result = result;
    part("sentence").textContent = result.sentence;
    part("offers").replaceChildren(...result.offers.map((offer) => this.#offer(offer)));
    part("rows").replaceChildren(...designs.map(Results.#row));
    const warnings = designs.flatMap(({ kind, warnings }) =>
      warnings.map((text) => html("li", {}, html("b", {}, `${NAMES[kind]}: `), text)),
    );
    part("warnings").replaceChildren(...warnings);
    const [size, bound] = [signed(setting.mismatch_db), signed(setting.error_db)];
    part("coverage").textContent =
      setting.mismatch_db > setting.error_db
        ? `The random errors, at ${size} dB, lie beyond the bound of ${bound} dB, so no design ` +
          "promises anything under them."
        : `The random errors, at ${size} dB, lie within the bound of ${bound} dB.`;
    part("program").textContent = result.program;
    part("certificate").textContent = download?.certificate ?? "There are no robust weights.";
    if (this.file) URL.revokeObjectURL(this.file);
    this.file = download && URL.createObjectURL(new Blob([download.csv], { type: "text/csv" }));
    this.#drawCharts();
  }

  // A result for another setting is greyed out, and nothing can be taken from it.
  markCurrent(current) {
    document.body.classList.toggle("outdated", !current);
    for (const part of document.querySelectorAll("main .result")) {
      part.toggleAttribute("inert", !current);
    }
    const link = Results.#part("download");
    if (current && this.file) link.href = this.file;
    else link.removeAttribute("href");
  }

  #drawCharts() {
    if (!this.result) return;
    Charts.patterns(Results.#part("patterns"), this.result);
    Charts.sinrs(Results.#part("sinrs"), this.result);
  }

  #offer({ remark, button, change }) {
    const accept = Draw.html("button", { type: "button" }, button);
    accept.addEventListener("click", () => this.change(change, true));
    return Draw.html("p", {}, `${remark} `, accept);
  }

  static #row({ kind, measured, infeasible, max_sinr_db: highest }) {
    const { html, signed, NAMES } = Draw;
    const row = html("tr", {}, html("th", { scope: "row", class: kind }, NAMES[kind]));
    if (!measured) {
      const limit =
        highest === null ? "" : `: at most ${signed(Math.floor(highest * 100) / 100)} dB`;
      const reason = infeasible ? `Infeasible${limit}` : "No weights were found";
      row.append(html("td", { colspan: 5 }, reason));
      return row;
    }
    const cells = [
      Draw.level(Math.min(...measured.worst_sinr), 2),
      `${measured.misses}/${measured.random_sinr[0].length}`,
      signed(measured.mse, 1),
      signed(measured.tail_mse, 1),
      measured.gap === null ? "unknown" : `${signed(100 * measured.gap, 1)}%`,
    ];
    row.append(...cells.map((text) => html("td", {}, text)));
    return row;
  }
}
