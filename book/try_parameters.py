"""Run the notebooks with the other parameters in book/parameter_sets.toml, as a reader might.

It fails if a notebook stops, or does not say that its parameters have changed. It lists the
warnings, and the conclusions that no longer hold: those are expected.
"""

import argparse
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from builder import startup

startup.stop_quietly_on_ctrl_c()
startup.require_packages()

import nbformat

from builder import pages
from builder.execution import LONGEST, BuildError, papermill
from builder.site import JOBS

CHANGED = "These are not the default parameters."


def attempt(root: Path, out: Path, name: str, page: str, parameters: dict[str, object]) -> bool:
    """Run one page with the set `name`, keep and report the result, and return whether it ran."""
    try:
        notebook = papermill(root / f"notebooks/{page}.ipynb", root, parameters)
    except BuildError as error:
        print(f"STOPPED   {page} with {name}\n{error}", flush=True)
        return False
    (out / name).mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, out / name / f"{page}.ipynb")
    notes = pages.notes(notebook)
    announced = bool(notes) and notes[0].startswith(CHANGED)
    heading = f"{'ran' if announced else 'SILENT':9} {page} with {name}"
    details = notes[announced:] + pages.faults(notebook)
    print("\n    ".join([heading, *details]), flush=True)
    return announced


def main() -> None:
    """Run from the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="only the pages whose names start so, such as 19")
    parser.add_argument("--set", action="append", help="only this set; it may be repeated")
    parser.add_argument("--out", type=Path, help="for the executed notebooks (build/parameters)")
    parser.add_argument("--jobs", type=int, default=JOBS, help="notebooks to run at once (2)")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1], help="the checkout")
    options = parser.parse_args()
    root = options.root.resolve()
    sets = tomllib.loads((root / "book/parameter_sets.toml").read_text("utf-8"))
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if unknown := set(options.set or ()) - set(sets):
        parser.error(f"there is no set {', '.join(sorted(unknown))}. They are: {', '.join(sets)}")
    runs = [(name, *page) for name in options.set or sets for page in sets[name].items()]
    for start in options.only:
        if not any(page.startswith(start) for _, page, _ in runs):
            parser.error(f"no page's name starts with {start}")
    runs = [run for run in runs if run[1].startswith(tuple(options.only) or "")]
    runs.sort(key=lambda run: (*LONGEST, run[1]).index(run[1]))
    out = options.out or root / "build/parameters"
    with ThreadPoolExecutor(options.jobs) as pool:
        ran = list(pool.map(lambda run: attempt(root, out, *run), runs))
    print(f"{sum(ran)} of {len(ran)} runs passed. The executed notebooks are in {out}")
    sys.exit(not all(ran))


if __name__ == "__main__":
    main()
