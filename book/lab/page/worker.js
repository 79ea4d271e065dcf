// Runs Python, away from the page's thread. Of the requests that wait, only the newest is computed.

const SITE_PACKAGES = "/lab";

let serve = null;
let waiting = null;
let busy = false;

onmessage = ({ data }) => {
  if (data.runtime) {
    start(data.runtime).catch(fail);
  } else {
    waiting = data.request;
    work();
  }
};

function fail(error) {
  postMessage({ fatal: error.message ?? String(error) });
}

// Pyodide fetches its own files, and waits for ever if its WebAssembly does not load. So progress
// and faults are both taken from the functions that it calls.
function watchLoading() {
  const plainFetch = fetch;
  let bytes = 0;
  const count = async (response) => {
    const reader = response.body.getReader();
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      bytes += part.value.length;
      postMessage({ bytes });
    }
  };
  self.fetch = async (address, options) => {
    const refusal = (why) => new Error(`${new URL(address, location).href} ${why}`);
    try {
      const response = await plainFetch(address, options).catch(() => {
        throw refusal("could not be reached");
      });
      if (!response.ok) throw refusal(`gave the status ${response.status}`);
      count(response.clone()).catch(() => fail(refusal("broke off")));
      return response;
    } catch (error) {
      fail(error);
      throw error;
    }
  };
  const instantiate = WebAssembly.instantiateStreaming;
  WebAssembly.instantiateStreaming = (...given) => {
    const instance = instantiate(...given);
    instance.catch(fail);
    return instance;
  };
}

async function start(runtime) {
  if (typeof WebAssembly === "undefined") throw new Error("WebAssembly is switched off");
  watchLoading();
  const whole = (path) => new URL(path, location).href;
  const archives = Promise.all(
    runtime.archives.map(async (name) => (await fetch(whole(name))).arrayBuffer()),
  );
  archives.catch(fail);
  const { loadPyodide } = await import(whole(`${runtime.pyodide}pyodide.mjs`));
  const python = await loadPyodide({
    indexURL: whole(runtime.pyodide),
    packages: runtime.packages,
    env: { PYTHONPATH: SITE_PACKAGES, PYTHONDONTWRITEBYTECODE: "1" },
  });
  for (const archive of await archives) {
    python.unpackArchive(archive, "zip", { extractDir: SITE_PACKAGES });
  }
  python.runPython("import importlib; importlib.invalidate_caches()");
  serve = python.pyimport("lab.browser").serve;
  postMessage({ ready: true });
  work();
}

async function stillWanted() {
  await new Promise((resume) => setTimeout(resume)); // lets a new request in
  return waiting === null;
}

async function work() {
  if (busy || serve === null) return;
  busy = true;
  await stillWanted();
  while (waiting !== null) {
    const request = waiting;
    waiting = null;
    try {
      const result = await serve(request, stillWanted);
      if (result) postMessage({ request, result });
    } catch (error) {
      if (error.name !== "PythonError") return fail(error);
      console.error(error);
      postMessage({ request, error: error.message.trim().split("\n").pop() });
    }
    await stillWanted();
  }
  busy = false;
}
