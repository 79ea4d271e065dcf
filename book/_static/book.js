// Figures are drawn on white, so the page stays light. All books on one host share the theme's
// stored choice, which is left as it is for the others.
function stayLight() {
  const page = document.documentElement;
  if (page.dataset.theme !== "light") page.dataset.theme = "light";
}
stayLight();
new MutationObserver(stayLight).observe(document.documentElement, { attributeFilter: ["data-theme"] });

// Paper cannot be unfolded, so derivations print open. Code and solutions print as the reader
// has left them.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll(".bd-article details:not([open], .hide, .solution)");
  folded.forEach((fold) => (fold.open = true));
  addEventListener("afterprint", () => folded.forEach((fold) => (fold.open = false)), { once: true });
});

// Open the folds round the place that a link or a search leads to, and bring it into view.
function land() {
  const place = location.hash
    ? document.getElementById(location.hash.slice(1))
    : document.querySelector(".bd-article p .highlighted") ?? document.querySelector(".bd-article .highlighted");
  for (let fold = place?.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  place?.scrollIntoView({ behavior: "instant" });
}

// Mark whatever is wider than its box, so that book.css can say so.
function markScrolling() {
  const SLACK = 2; // pixels of rounding, and of an italic letter's overhang
  const boxes = ".math, pre, .pst-scrollable-table-container, .output.text_html, .picture";
  const mark = (box) => {
    const hidden = box.scrollWidth - box.clientWidth;
    box.classList.toggle("scrolls", hidden > SLACK);
    box.classList.toggle("more-right", hidden - box.scrollLeft > SLACK);
  };
  // Marking changes a box's size, which must not happen while sizes are being reported.
  const observer = new ResizeObserver((changes) => {
    requestAnimationFrame(() => changes.forEach(({ target }) => mark(target)));
  });
  for (const box of document.querySelectorAll(`.bd-article :is(${boxes})`)) {
    observer.observe(box);
    box.addEventListener("scroll", () => mark(box), { passive: true });
  }
}

// On a narrow screen, a tap shows a figure at its full size, round the point that was tapped.
function letFiguresGrow() {
  for (const image of document.querySelectorAll(".bd-article figure img")) {
    const box = Object.assign(document.createElement("div"), { className: "picture" });
    const button = Object.assign(document.createElement("button"), { className: "enlarge" });
    image.replaceWith(box, button);
    box.append(image);
    button.textContent = "Tap to enlarge";
    const toggle = (across) => {
      if (!button.offsetParent) return;
      button.textContent = box.classList.toggle("enlarged") ? "Tap to shrink" : "Tap to enlarge";
      box.scrollLeft = across * box.scrollWidth - box.clientWidth / 2;
    };
    image.addEventListener("click", (event) => toggle(event.offsetX / image.clientWidth));
    button.addEventListener("click", () => toggle(0));
  }
}

// A cell that shows sliders may give the lab's address for them, with {name} for each value.
function linkToLab() {
  for (const template of document.querySelectorAll("[data-lab]")) {
    const view = template.closest(".cell").querySelector(".isacbeam-sliders");
    const link = Object.assign(document.createElement("a"), { className: "lab-link" });
    link.textContent = "Open this setting in the design lab, and try any other";
    view.querySelector("[role=status]").after(link);
    const value = (_, name) => {
      const readout = view.querySelector(`input[name="${name}"]`).getAttribute("aria-valuetext");
      return parseFloat(readout.replace("−", "-"));
    };
    const update = () => {
      const query = template.dataset.lab.replace(/\{(\w+)\}/g, value);
      link.href = `${document.documentElement.dataset.content_root}lab.html?${query}`;
    };
    view.addEventListener("input", update);
    update();
  }
}

document.addEventListener("DOMContentLoaded", () => {
  letFiguresGrow();
  linkToLab();
  // The theme loads Sphinx's search on every page, so Sphinx takes each for the page of results.
  /* global SphinxHighlight */
  if (!document.querySelector(".bd-search-container")) SphinxHighlight.highlightSearchWords();
});
addEventListener("hashchange", land);
addEventListener("load", async () => {
  // Typeset formulas move everything below them. Sphinx highlights a search's words on a timer.
  const HIGHLIGHT_MS = 20;
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  markScrolling();
  // After Back or Reload, the browser returns to where the reader was.
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") setTimeout(land, HIGHLIGHT_MS);
});
