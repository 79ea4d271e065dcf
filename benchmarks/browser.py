"""Time the built design lab in Chromium, and print the result as JSON. Used by run.py."""

import gzip
import json
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
from measure import reference_seconds
from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "book"))

from builder.server import server_for  # noqa: E402

SETTINGS = 20
STARTS = 3
PATIENCE_MS = 300_000
# Times are the page's own. A result counts as drawn at the first frame after it is in the page.
CLOCKS = """
window.Worker = class extends Worker {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", ({ data }) => {
      if (data.bytes) window.loaded = performance.now();
      const drawn = () => window.drawn(performance.now());
      if (data.result) requestAnimationFrame(() => setTimeout(drawn));
    });
  }
};
window.nextResult = () => new Promise((resolve) => (window.drawn = resolve));
window.firstResult = nextResult();
"""
CHANGE = """async (query) => {
  const [began, result] = [performance.now(), nextResult()];
  history.replaceState(null, "", `?${query}`);
  dispatchEvent(new Event("popstate"));
  return (await result) - began;
}"""


def settings() -> Iterator[str]:
    """Yield seeded addresses on 16 elements, in which everything else varies."""
    for seed in range(SETTINGS):
        rng = np.random.default_rng(seed)
        users = rng.integers(-75, 76, rng.integers(1, 6))
        middle, half = rng.integers(-20, 21), rng.integers(10, 26)
        yield urlencode(
            {
                "user_angles_deg": ",".join(map(str, users)),
                "beams": f"{middle - half},{middle + half}",
                "sinr_db": rng.integers(4, 15),
                "error_db": rng.integers(-40, -19),
                "mismatch_db": rng.integers(-30, -9),
                "coupling": rng.choice(["patch", "conductance", "voltage", "dipole"]),
                "rician_factor": rng.choice([0, 1, 10, 100]),
                "seed": seed,
            }
        )


@contextmanager
def started(site: Path) -> Iterator[tuple[Page, float, int]]:
    """Open the lab in a new browser. Yield it, the seconds of its start, and the bytes it took."""
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    with server_for(site, 0) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        context = playwright.chromium.launch(executable_path=program).new_context()
        context.add_init_script(CLOCKS)
        files: set[str] = set()
        context.on("request", lambda request: files.add(urlsplit(request.url).path[1:]))
        page = context.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/lab.html")
        page.wait_for_selector("body[data-state=done]", timeout=PATIENCE_MS)
        milliseconds = page.evaluate("async () => (await firstResult) - loaded")
        size = sum(len(gzip.compress((site / name).read_bytes(), 6)) for name in files)
        yield page, milliseconds / 1000, size
        server.shutdown()


def main(site: Path) -> dict[str, object]:
    """Return the start, the changes and the download, each time beside a reference solve."""
    if not (site / "lab.html").exists():
        sys.exit(f"{site} has no lab.html: run `make book` first")
    starts, changes = [], []
    for turn in range(STARTS):
        with started(site) as (page, seconds, size):
            starts.append({"seconds": seconds, "reference_seconds": reference_seconds()})
            for query in list(settings())[turn::STARTS]:
                seconds = page.evaluate(CHANGE, query) / 1000
                changes.append({"seconds": seconds, "reference_seconds": reference_seconds(1)})
    return {"starts": starts, "changes": changes, "megabytes": size / 1e6}


if __name__ == "__main__":
    print(json.dumps(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/_build/html")))
