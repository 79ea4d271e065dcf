"""The line under each page's title: its notebook, its source, Binder and Colab."""

import re
import shlex
from pathlib import Path
from urllib.parse import quote

from builder import downloads
from builder.execution import BuildError

GITHUB = "https://github.com/"
# The page that says how to run the notebooks, and offers them all as one download.
GUIDE = Path("run_it_yourself")


class Repository:
    """Where the book is published, and the branch, tag or commit to link to."""

    def __init__(self, address: str, ref: str) -> None:
        self.address = address.strip().rstrip("/").removesuffix(".git")
        self.ref = ref
        # This also keeps a user name or token in the address from being published.
        if not re.fullmatch(r"https://[\w.-]+(:\d+)?(/[\w.~-]+){2,}", self.address):
            raise BuildError(f"BOOK_REPOSITORY or --repository must look like {GITHUB}owner/name")

    def source(self, name: str) -> str:
        """Return the address of a file in the checkout."""
        return f"{self.address}/blob/{quote(self.ref)}/{quote(name)}"

    def binder(self, name: str) -> str:
        """Return the address that opens a notebook in JupyterLab on mybinder.org."""
        owned = self.address.removeprefix(GITHUB)
        place = f"gh/{owned}" if owned != self.address else f"git/{quote(self.address, safe='')}"
        ref = quote(self.ref, safe="")
        return f"https://mybinder.org/v2/{place}/{ref}?urlpath=lab/tree/{quote(name)}"

    def colab(self, name: str) -> str | None:
        """Return the address that opens a notebook in Google Colab, which reads only GitHub."""
        if not self.address.startswith(GITHUB):
            return None
        return self.source(name).replace(GITHUB, "https://colab.research.google.com/github/", 1)


def add(
    markdown: str, path: Path, root: Path, repository: Repository | None, has_guide: bool
) -> str:
    """Put the links for the page in `path` under its title."""
    name, links = path.relative_to(root).as_posix(), []
    # On the site, book/ is the top folder.
    top = "../" if name.startswith("notebooks/") else ""
    guide = f"{top}{GUIDE}.html"
    if name.startswith("notebooks/"):
        links.append(_download(top, path.name, "Download this notebook"))
        if downloads.data_read_by(path):
            links.append(_download(top, downloads.DATA, "Its data, to unpack beside it"))
        if has_guide:
            links.append(f'<a href="{guide}">How to run it</a>')
    if repository:
        links.append(f'<a href="{repository.source(name)}">Source</a>')
    if repository and path.suffix == ".ipynb":
        links.append(f'<a href="{repository.binder(name)}">Open in Binder</a>')
        if colab := repository.colab(name):
            first = f' (<a href="{guide}#on-colab">set-up</a>)' if has_guide else ""
            links.append(f'<a href="{colab}">Open in Colab</a>{first}')
    if name == f"book/{GUIDE}.md":
        markdown = _fill_in_guide(markdown, repository)
    if not links:
        return markdown
    line = f'<p class="isacbeam-note isacbeam-links">{" · ".join(links)}</p>'
    return re.sub(r"(?m)^# .*", lambda title: f"{title[0]}\n\n{line}\n", markdown, count=1)


def _fill_in_guide(markdown: str, repository: Repository | None) -> str:
    """Add what only the site knows: the download, the repository, and which services it offers."""
    link = _download("", downloads.BUNDLE, downloads.BUNDLE)
    markdown = markdown.replace(f"**{downloads.BUNDLE}**", f"**{link}**")
    if repository is None:
        return _without(_without(markdown, "On Binder"), "On Colab")
    if repository.colab("") is None:
        return _without(markdown, "On Colab")
    markdown = markdown.replace(f"clone {GITHUB}OWNER/NAME", f"clone {repository.address}")
    markdown = markdown.replace("checkout main", f"checkout {shlex.quote(repository.ref)}")
    return re.sub(r"(?m)^Replace `OWNER/NAME`.*\n\n", "", markdown)


def _without(markdown: str, heading: str) -> str:
    """Drop a section, and the rows of tables that link to it."""
    markdown = re.sub(rf"(?ms)^## {heading}\n.*?(?=^## )", "", markdown)
    return re.sub(rf"(?m)^\|.*\(#{heading.lower().replace(' ', '-')}\).*\n", "", markdown)


def _download(top: str, name: str, text: str) -> str:
    return f'<a download="{quote(name)}" href="{top}{downloads.FOLDER}/{quote(name)}">{text}</a>'
