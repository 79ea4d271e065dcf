"""From the checkout to the site: execute the notebooks, write the pages, and run Jupyter Book."""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml

from builder import design_lab, downloads, links, pages
from builder.execution import BuildError, digest, execute_all, run, shared_inputs

JOBS = 2


def contents(root: Path) -> dict[Path, Path | None]:
    """Map each page's address on the site to its file in the checkout, if it has one."""

    def names(node: Any) -> Iterator[str]:
        if isinstance(node, dict):
            yield from (node[key] for key in ("root", "file") if key in node)
            node = list(node.values())
        if isinstance(node, list):
            for child in node:
                yield from names(child)

    if not (root / "_toc.yml").is_file():
        raise BuildError(f"{root} is not the top of a checkout: it has no _toc.yml")
    found: dict[Path, Path | None] = {}
    for name in names(yaml.safe_load((root / "_toc.yml").read_text("utf-8"))):
        files = [root / f"{name}{suffix}" for suffix in (".ipynb", ".md")]
        found[Path(name.removeprefix("book/"))] = next(filter(Path.exists, files), None)
    return found


def outline(page: Path, path: Path | None) -> str:
    """Return only the headings of a page, so that links to it resolve in a partial build."""
    text = path.read_text("utf-8") if path else f"# {page.name}"
    if path and path.suffix == ".ipynb":
        cells = nbformat.reads(text, as_version=4).cells
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    return "\n\n".join(re.findall(r"(?m)^#{1,3} .*", prose))


def published_at(address: str | None = None, ref: str | None = None) -> links.Repository | None:
    """Return the repository that the arguments or the environment name, if either does."""
    address = os.environ.get("BOOK_REPOSITORY") if address is None else address
    if not address:
        return None
    return links.Repository(address, ref or os.environ.get("BOOK_REF") or "main")


def prepare(
    root: Path,
    source: Path,
    cache: Path,
    only: Sequence[str] = (),
    jobs: int = JOBS,
    repository: links.Repository | None = None,
) -> None:
    """Execute the book in `root`, or `only` some pages, and write it to `source` for Sphinx."""
    toc = contents(root)
    if unknown := set(only) - {page.name for page in toc}:
        raise BuildError(f"_toc.yml has no page called {', '.join(sorted(unknown))}")
    wanted = {page: path for page, path in toc.items() if not only or page.name in only}
    if missing := [page.as_posix() for page, path in wanted.items() if path is None]:
        raise BuildError(f"_toc.yml lists pages that do not exist: {', '.join(missing)}")
    unlisted = set(root.glob("notebooks/[0-9][0-9]_*.ipynb")) - set(toc.values())
    if unlisted and not only:
        names = ", ".join(sorted(path.name for path in unlisted))
        raise BuildError(f"_toc.yml does not list these chapters: {names}")

    notebooks = [path for path in wanted.values() if path and path.suffix == ".ipynb"]
    inputs = shared_inputs(root)
    executed = execute_all(notebooks, root, cache, inputs, jobs)

    shutil.rmtree(source, ignore_errors=True)
    others = shutil.ignore_patterns(
        "*.py", "*.md", "*.ipynb", "builder", "lab", "__pycache__", ".*"
    )
    shutil.copytree(root / "book", source, ignore=others)
    listing = (root / "_toc.yml").read_text("utf-8")
    (source / "_toc.yml").write_text(re.sub(r"(root|file): +book/", r"\1: ", listing), "utf-8")
    chapters = [path for path in notebooks if path.parent.name == "notebooks"]
    has_guide = links.GUIDE in toc
    downloads.write(root, chapters, source, bundle=has_guide)
    design_lab.write(root, source, root / design_lab.CACHE, inputs)
    for page, path in toc.items():
        (source / page).parent.mkdir(exist_ok=True)
        if path in executed:
            notebook = pages.as_page(executed[path], page, source)
            first = next(cell for cell in notebook.cells if cell.cell_type == "markdown")
            first.source = links.add(first.source, path, root, repository, has_guide)
            nbformat.write(notebook, source / f"{page}.ipynb")
        elif path and page in wanted:
            text = links.add(path.read_text("utf-8"), path, root, repository, has_guide)
            (source / f"{page}.md").write_text(pages.for_site(text), "utf-8")
        elif page.parent.name == "notebooks":
            headings = nbformat.v4.new_markdown_cell(outline(page, path), id="headings")
            nbformat.write(nbformat.v4.new_notebook(cells=[headings]), source / f"{page}.ipynb")
        else:
            (source / f"{page}.md").write_text(outline(page, path), "utf-8")


def build(
    root: Path, out: Path, only: list[str], jobs: int, repository: links.Repository | None = None
) -> Path:
    """Build the book in `root`, or `only` some of its pages. Return the site's folder."""
    source = out / "src"
    prepare(root, source, out / "executed", only, jobs, repository)
    config, stamp = root / "_config.yml", out / "_build/inputs.sha256"
    state = digest([source, Path(__file__).parent], shared_inputs(root), config.read_text("utf-8"))
    if not stamp.exists() or stamp.read_text() != state:
        print("writing   the site's pages, in about half a minute", flush=True)
        # Always from nothing: Sphinx does not repeat the warnings of pages that it has cached.
        shutil.rmtree(out / "_build", ignore_errors=True)
        options = ["--config", config, "--path-output", out, "-W", "-n", "--keep-going", "-q"]
        done = run("jupyter_book", "build", source, *options)
        if done.returncode:
            warnings = re.findall(r"(?m)^.*\b(?:WARNING|ERROR|CRITICAL)\b.*", done.stdout)
            raise BuildError("\n".join(warnings).replace(f"{source}{os.sep}", "") or done.stdout)
        stamp.write_text(state)
    return out / "_build/html"
