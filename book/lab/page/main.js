// Joins the address, the controls, the worker and the results. The body's data-state is "loading",
// "computing", "done" or "failed".
/* global Controls, Draw, Results, Scene, Setting */

(() => {
  const DRAG_PAUSE_MS = 120; // a drag that rests this long is computed before its release
  const SLOW_START_MS = 60000;
  const OWN_SETTING =
    "Your own setting. The page's address holds it, so you can send it to someone.";

  const part = (id) => document.getElementById(id);
  const stored = JSON.parse(part("stored").textContent);
  const runtime = JSON.parse(part("runtime").textContent);
  const defaults = stored.setting;

  const scene = new Scene(part("scene"), change);
  const controls = new Controls(part("controls"), change, complain);
  const results = new Results(change);
  let setting = defaults;
  let sent = null; // the last request that the worker was given
  let answered = null; // and its last answer: { request, error }
  let loading = { bytes: 0, slow: false }; // null once Python runs
  let failure = null;
  let worker = null;
  let pause = null;

  function change(values, settled) {
    if (settled) complain([]); // not sooner, or the scene would move under the finger
    adopt({ ...setting, ...values });
    const commit = () => {
      const query = Setting.toAddress(setting, defaults);
      history.replaceState(null, "", query ? `?${query}` : location.pathname);
      send();
    };
    clearTimeout(pause);
    if (settled) commit();
    else pause = setTimeout(commit, DRAG_PAUSE_MS);
  }

  function openAddress() {
    clearTimeout(pause);
    const found = Setting.fromAddress(location.search, defaults);
    complain(found.faults);
    adopt(found.setting);
    send();
  }

  function adopt(next) {
    setting = next;
    scene.show(setting);
    controls.show(setting);
    const address = Setting.toAddress(setting, defaults);
    part("lesson").textContent = OWN_SETTING;
    for (const preset of part("presets").querySelectorAll("a")) {
      const own = Setting.fromAddress(preset.search, defaults).setting;
      const chosen = Setting.toAddress(own, defaults) === address;
      preset.setAttribute("aria-current", chosen);
      if (chosen) part("lesson").textContent = preset.title;
    }
    showState();
  }

  function complain(faults) {
    part("faults").replaceChildren(...faults.map((fault) => Draw.html("p", {}, fault)));
  }

  function send() {
    const request = Setting.toRequest(setting);
    if (request === sent) return;
    [sent, answered] = [request, null];
    worker?.postMessage({ request });
  }

  function receive({ bytes, ready, fatal, request, result, error }) {
    if (fatal) return fail(fatal);
    if (bytes && loading) loading.bytes = bytes;
    if (ready) loading = null;
    if (request === Setting.toRequest(setting)) {
      answered = { request, error };
      if (result) showResult(JSON.parse(result));
    } else if (request === sent) {
      sent = null; // a drag has moved on, and may come back to it
    }
    showState();
  }

  function showResult(result) {
    results.show(result);
    scene.showLobes(result);
  }

  function fail(reason, advice) {
    advice ??=
      "Check the connection and reload the page, or try a recent Chrome or Firefox. " +
      "The book's page “Run it yourself” says how to do the same in a notebook.";
    failure ??= `Python ${loading ? "could not start" : "has stopped"}: ${reason}. ${advice}`;
    worker?.terminate();
    showState();
  }

  function showState() {
    const request = Setting.toRequest(setting);
    const current = Setting.toRequest(results.result.setting) === request;
    const answer = answered?.request === request ? answered : null;
    const which = results.result === stored ? "the paper's setting" : "an earlier setting";
    const outdated = current ? "" : ` The greyed-out result is for ${which}, not for this one.`;
    let [state, text] = ["done", "Computed in your browser."];
    if (failure) {
      [state, text] = ["failed", failure];
    } else if (answer?.error) {
      [state, text] = ["failed", `The library failed here: ${answer.error} Try another setting.`];
    } else if (loading) {
      const slow = loading.slow ? " This is taking long: if the bar has stopped, reload." : "";
      [state, text] = [
        "loading",
        `Loading Python.${slow}${current ? " This result is stored." : ""}`,
      ];
      part("progress").value = loading.bytes / runtime.bytes;
    } else if (!answer) {
      [state, text] = ["computing", "Computing…"];
    }
    document.body.dataset.state = state;
    if (part("status").textContent !== text + outdated)
      part("status").textContent = text + outdated;
    results.markCurrent(current);
  }

  function startWorker() {
    if (location.protocol === "file:") {
      const advice = "Run “make serve” at the top of the checkout, and open the address it prints.";
      return fail("a browser runs no worker for a page that is opened as a file", advice);
    }
    try {
      worker = new Worker("lab/worker.js", { type: "module" });
    } catch (error) {
      return fail(error.message);
    }
    worker.onmessage = ({ data }) => receive(data);
    worker.onerror = (event) => fail(event.message ?? "lab/worker.js did not load");
    worker.postMessage({ runtime });
    setTimeout(() => {
      if (loading) loading.slow = true;
      showState();
    }, SLOW_START_MS);
  }

  part("presets").addEventListener("click", (event) => {
    const preset = event.target.closest("a");
    if (!preset || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    history.pushState(null, "", preset.href);
    openAddress();
  });
  addEventListener("popstate", openAddress);

  showResult(stored);
  startWorker();
  openAddress();
})();
