"""How the build's processes start: quickly, and with plain words in place of a traceback.

This runs before any other package is imported, perhaps on a Python that is too old.
"""

import sys
from importlib.util import find_spec

# The modules that the "book" extra of pyproject.toml brings, and that a build uses.
NEEDED = (
    "hatchling",
    "ipykernel",
    "ipywidgets",
    "isacbeam",
    "jupyter_book",
    "papermill",
    "sphinx-mathjax-offline",
)


def require_packages() -> None:
    """Exit, and say what to install, unless this Python can build the book."""
    if missing := [name for name in NEEDED if find_spec(name) is None]:
        sys.exit(
            f"The book needs packages that this Python lacks: {', '.join(missing)}.\n"
            "At the top of the checkout, run `make book`, or install them with:\n"
            '    python -m pip install -c constraints.txt -e ".[book]"'
        )


def skip_slow_imports() -> None:
    """Save over a second in each process that reads a notebook.

    jsonschema loads this optional parser of addresses if it can, and nbformat never uses it.
    """
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]


def stop_quietly_on_ctrl_c() -> None:
    """Print one word for Ctrl-C. The exit status still tells make and the shell of it."""
    usual = sys.excepthook

    def report(kind: type, error: BaseException, trace: object) -> None:
        if kind is KeyboardInterrupt:
            print("\nStopped.", file=sys.stderr)
        else:
            usual(kind, error, error.__traceback__)

    sys.excepthook = report
