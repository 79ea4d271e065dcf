"""A Sphinx extension that makes `jupyter-book build .` build the same book as build.py.

It executes the notebooks and writes the pages, and then points Sphinx at those pages.
"""

import sys
from pathlib import Path
from typing import Any

from builder import startup

startup.stop_quietly_on_ctrl_c()
startup.require_packages()
startup.skip_slow_imports()

from builder import site
from builder.execution import BuildError

BEFORE_OTHERS = 0  # Sphinx's priority; other extensions read the source folder at this event


def _use_prepared_pages(app: Any, config: Any) -> None:
    root = Path(app.srcdir)
    if "sphinx_external_toc" not in config.extensions:
        sys.exit(f"To build one page, run: python book/build.py {config.master_doc}")
    if not (root / "_config.yml").exists():
        return  # build.py has prepared these pages already
    source = Path(app.outdir).parent / "src"
    try:
        site.prepare(root, source, root / "build/executed", repository=site.published_at())
    except BuildError as error:
        sys.exit(f"The book did not build.\n{error}")
    app.srcdir = app.confdir = type(app.srcdir)(source)
    config.external_toc_path = "_toc.yml"
    # Jupyter Book does this itself for the folder that it was given.
    config.html_static_path = ["_static"]
    config.html_css_files = [path.name for path in source.glob("_static/*.css")]
    config.html_js_files = [path.name for path in source.glob("_static/*.js")]


def setup(app: Any) -> None:
    """Register the extension."""
    app.connect("config-inited", _use_prepared_pages, priority=BEFORE_OTHERS)
