"""Find the asserts of a notebook that never ran.

An assert under `if default:` is switched off by a new default, and the prose beside it is then
unchecked. So the kernel writes a file for each assert that it compiles, and the assert removes that
file when it runs. Files, unlike variables, also reach the workers of a parallel sweep.
"""

import ast
from pathlib import Path

SHOWN_CHARACTERS = 100


class Watcher(ast.NodeTransformer):
    """Rewrites `assert claim` as `assert remove_my_file() or claim`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.count = 0

    def visit_Assert(self, node: ast.Assert) -> ast.Assert:
        """Write the file of one assert."""
        self.count += 1
        file = self.folder / f"{self.count:06}"
        file.write_text(ast.unparse(node)[:SHOWN_CHARACTERS], "utf-8")
        code = f"__import__('pathlib').Path({str(file)!r}).unlink(missing_ok=True)"
        remove = ast.parse(code, mode="eval").body
        for part in ast.walk(remove):
            ast.copy_location(part, node)
        node.test = ast.copy_location(ast.BoolOp(ast.Or(), [remove, node.test]), node.test)
        return node


def watch(folder: str) -> None:
    """Start watching. This runs in the kernel, before the first cell."""
    from IPython.core.interactiveshell import InteractiveShell

    Path(folder).mkdir()
    InteractiveShell.instance().ast_transformers.append(Watcher(Path(folder)))


def kernel_settings(folder: Path) -> dict[str, str]:
    """Return the environment variables with which a kernel records its asserts in `folder`."""
    startup = folder.with_suffix(".py")
    # One expression, so that the notebook finds no names that it has not defined.
    code = f"__import__('runpy').run_path({__file__!r})['watch']({str(folder)!r})"
    startup.write_text(code, "utf-8")
    return {"PYTHONSTARTUP": str(startup), "PYTHONOPTIMIZE": ""}


def faults(folder: Path) -> list[str]:
    """Describe each assert that the kernel compiled and did not run."""
    if not folder.is_dir():
        return ["its asserts could not be watched, because the kernel ignored PYTHONSTARTUP"]
    return [
        f"this never ran with the default parameters: {file.read_text('utf-8')}"
        for file in sorted(folder.iterdir())
    ]
