// Adjusts Sphinx's search, on the page of results alone. anchors.py puts it there.
/* global Search, Scorer, stopwords */
document.addEventListener("DOMContentLoaded", () => {
  const CONTEXT = 120; // characters on each side of a match
  const GREEK = {
    alpha: "α", beta: "β", gamma: "γ", Gamma: "Γ", delta: "δ", Delta: "Δ", varepsilon: "ε",
    eta: "η", theta: "θ", kappa: "κ", lambda: "λ", mu: "μ", nu: "ν", pi: "π", rho: "ρ", sigma: "σ",
  };
  const SYMBOLS = { ...GREEK, le: "≤", ge: "≥", succeq: "⪰", times: "×", "|": "‖", ",": "" };
  const terms = JSON.parse(document.getElementById("glossary-terms").textContent);
  let highlighted = [];

  // Part of a function's name counts for less than a word in a chapter.
  Object.assign(Scorer, { objNameMatch: 16, objPartialMatch: 1, objPrio: {} });

  // Sphinx splits "S-procedure" in two, and would highlight every letter s.
  const parseQuery = Search._parseQuery;
  Search._parseQuery = (query) => {
    const parsed = parseQuery(query);
    highlighted = (query.toLowerCase().match(/[\p{L}\d_'–-]+/gu) ?? [])
      .flatMap((word) => {
        const parts = word.split(/[–-]/);
        return parts.every((part) => part.length > 2) ? parts : word;
      })
      .filter((word) => word.length > 1 && !stopwords.includes(word));
    parsed[3] = new Set(highlighted);
    localStorage.setItem("sphinx_highlight_terms", highlighted.join(" "));
    return parsed;
  };

  // The places that define a term come first, the closest match on top. Sphinx lists backward.
  const words = (text) =>
    ` ${text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "").replace(/[^\p{L}\d]+/gu, " ").trim()} `
      .replace(/(\w\w)s /g, "$1 ");
  const performSearch = Search._performSearch;
  Search._performSearch = (query, ...rest) => [
    ...performSearch(query, ...rest),
    ...terms
      .filter(({ label }) => words(label).includes(words(query)))
      .sort((a, b) => b.label.length - a.label.length)
      .map(({ page, title, anchor }) => [page, title, `#${anchor}`, null, 100, page]),
  ];

  // A simple formula in plain letters, and an ellipsis for any other.
  function spelled(tex) {
    const plain = tex
      .slice(2, -2)
      .replace(/\\(math[a-z]+|boldsymbol|text)\b ?/g, "")
      .replace(/\\([a-zA-Z]+|.)/g, (command, name) => SYMBOLS[name] ?? command);
    return plain.includes("\\") ? "…" : plain.replace(/[{}]/g, "");
  }

  Search.makeSearchSummary = (page, stems, anchor) => {
    const article = new DOMParser().parseFromString(page, "text/html").querySelector("article");
    article.querySelectorAll("script, style, .headerlink, .isacbeam-links, div.math").forEach((e) => e.remove());
    article.querySelectorAll("span.math").forEach((e) => e.replaceWith(spelled(e.textContent)));
    const place = anchor ? article.querySelector(`[id="${CSS.escape(anchor.slice(1))}"]`) : null;
    const blocks = place?.closest("p") ? [place.closest("p")] : (place || article).querySelectorAll("p");
    const texts = [...blocks].map((block) => block.textContent.replace(/\s+/g, " "));
    const sought = [...highlighted, ...[...stems].filter((stem) => stem.length > 2)];
    const word = sought.find((one) => texts.some((text) => text.toLowerCase().includes(one)));
    const text = word ? texts.find((one) => one.toLowerCase().includes(word)) : texts.join(" ");
    const start = Math.max(text.toLowerCase().indexOf(word ?? "") - CONTEXT, 0);
    const end = start + 2 * CONTEXT;
    const summary = document.createElement("p");
    summary.className = "context";
    summary.textContent = (start ? "…" : "") + text.slice(start, end) + (end < text.length ? "…" : "");
    return summary;
  };
});
