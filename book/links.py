"""The line under each page's title: its notebook, its source and Binder."""

import re
import shutil
from pathlib import Path
from urllib.parse import quote


class Repository:
    """Where the book is published, and the branch, tag or commit to link to."""

    def __init__(self, address: str, ref: str) -> None:
        self.address = address.strip().rstrip("/").removesuffix(".git")
        self.ref = ref
        # This also keeps a user name or token in the address from being published.
        if not re.fullmatch(r"https://[\w.-]+(:\d+)?(/[\w.~-]+){2,}", self.address):
            raise ValueError("--repository must look like https://github.com/owner/name")

    def source(self, name: str) -> str:
        """Return the address of a file in the checkout."""
        return f"{self.address}/blob/{quote(self.ref)}/{quote(name)}"

    def binder(self, name: str) -> str:
        """Return the address that opens a notebook in JupyterLab on mybinder.org."""
        owned = self.address.removeprefix("https://github.com/")
        place = f"gh/{owned}" if owned != self.address else f"git/{quote(self.address, safe='')}"
        ref = quote(self.ref, safe="")
        return f"https://mybinder.org/v2/{place}/{ref}?urlpath=lab/tree/{quote(name)}"


def add(markdown: str, path: Path, root: Path, source: Path, repository: Repository | None) -> str:
    """Put the links for the page in `path` under its title, and its downloads into `source`."""
    name, links = path.relative_to(root).as_posix(), []
    if name.startswith("notebooks/"):
        # The notebook as it is committed: the page's own has been rewritten for the site.
        folder = source / "_static/notebooks"
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder)
        links.append(_download(path.name, "Download this notebook"))
        if re.search(r"""["']data(/|\\?["'])""", path.read_text("utf-8")):
            if not (folder / "data.zip").exists():
                shutil.make_archive(str(folder / "data"), "zip", path.parent, "data")
            links.append(_download("data.zip", "Its data, to unpack beside it"))
    if repository:
        links.append(f'<a href="{repository.source(name)}">Source</a>')
        if path.suffix == ".ipynb":
            links.append(f'<a href="{repository.binder(name)}">Run it live on Binder</a>')
    if not links:
        return markdown
    line = f'<p class="isacbeam-note">{" · ".join(links)}</p>'
    return re.sub(r"(?m)^# .*", lambda title: f"{title[0]}\n\n{line}\n", markdown, count=1)


def _download(name: str, text: str) -> str:
    return f'<a download="{quote(name)}" href="../_static/notebooks/{quote(name)}">{text}</a>'
