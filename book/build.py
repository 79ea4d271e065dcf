"""Execute the notebooks with papermill and build the site into build/_build/html."""

import argparse
import sys
from pathlib import Path

from builder import startup

# These come before the imports that may be missing, and that take a second.
startup.stop_quietly_on_ctrl_c()
startup.require_packages()
startup.skip_slow_imports()

from builder.execution import BuildError
from builder.server import serve
from builder.site import JOBS, build, published_at


def main() -> None:
    """Build from the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="build only these pages, such as 04_s_procedure")
    parser.add_argument("--out", type=Path, help="output folder (build, or build/preview)")
    parser.add_argument("--jobs", type=int, default=JOBS, help="notebooks to run at once (2)")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1], help="the checkout")
    parser.add_argument(
        "--repository",
        help="its https address, for links to the source, Binder and Colab (BOOK_REPOSITORY)",
    )
    parser.add_argument(
        "--ref",
        help="the branch, tag or commit that those links open (BOOK_REF, or main)",
    )
    parser.add_argument("--serve", action="store_true", help="then serve it to this machine")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    only = [Path(name).stem for name in options.only]
    out = options.out or options.root / ("build/preview" if only else "build")
    try:
        repository = published_at(options.repository, options.ref)
        site = build(options.root.resolve(), out.resolve(), only, options.jobs, repository)
    except BuildError as error:
        sys.exit(f"The book did not build.\n{error}")
    if options.serve:
        serve(site)
    else:
        print(f"The book is at {(site / 'index.html').as_uri()}")
        print("Its design lab needs a server: run `make serve`, or this command with --serve.")


if __name__ == "__main__":
    main()
