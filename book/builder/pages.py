"""Check an executed notebook, and turn it into a page for a site that has no kernel."""

import base64
import hashlib
import html
import re
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_output

from builder.committed import SOLUTION

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
WIDGET_STATE = "application/vnd.jupyter.widget-state+json"
LIVE_NOTE = (
    '<p class="isacbeam-note">In JupyterLab this cell shows sliders that '
    "compute as you move them. This page has no Python behind it, so its sliders are "
    "precomputed.</p>"
)
NOTE = re.compile(r'<p class="isacbeam-differs.*?>(.*?)</p>')  # from show.Claims
EMBEDDED = re.compile(r'(?:download="([\w.-]+)" href|src)="(data:\w+/(png|pdf|csv);base64,(.*?))"')


def faults(notebook: NotebookNode) -> list[str]:
    """List the errors and warnings in an executed notebook, whether or not they stopped it."""
    places = {f"cell {n}": cell.get("outputs", []) for n, cell in enumerate(notebook.cells, 1)}
    # An exception in a widget's callback is caught, and kept only in the widget's state.
    models = notebook.metadata.get("widgets", {}).get(WIDGET_STATE, {}).get("state", {})
    places["a widget callback"] = [
        output for model in models.values() for output in model["state"].get("outputs", [])
    ]
    found = []
    for place, outputs in places.items():
        for output in outputs:
            if output["output_type"] == "error":
                found.append(f"{place} raised {output['ename']}: {output['evalue']}")
            elif output.get("name") == "stderr" and output["text"].strip():
                found.append(f"{place} wrote to stderr: {output['text'].strip()[:500]}")
    return found


def notes(notebook: NotebookNode) -> list[str]:
    """List the notes which say that the text does not describe this run."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    return [html.unescape(re.sub("</?b>", "", note)) for note in NOTE.findall(shown)]


def for_site(markdown: str) -> str:
    """Adapt Markdown that was written for JupyterLab and the checkout."""

    def equation(match: re.Match[str]) -> str:
        # Sphinx wraps an equation that has a double backslash in `split`, which forbids a tag.
        return re.sub(r"\\\\(\[.*?\])?", r"\\cr ", match[0]) if r"\tag" in match[0] else match[0]

    markdown = re.sub(r"(?s)\$\$.*?\$\$", equation, markdown)
    # On the site, book/ is the top folder.
    return markdown.replace("](../book/", "](../").replace("](../notebooks/", "](notebooks/")


def as_page(notebook: NotebookNode, page: Path, source: Path) -> NotebookNode:
    """Rewrite `notebook` to be published as `page`, within the site's `source` folder."""
    notebook.metadata.pop("widgets", None)
    notebook.metadata.pop("papermill", None)
    cells: list[NotebookNode] = []
    folded = False
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.get("tags", [])}
        if cell.cell_type == "markdown":
            if folded and cell.source.startswith("#"):
                cells.append(new_markdown_cell("</details>", id=f"end-{len(cells)}"))
                folded = False
            if cell.source.strip() == SOLUTION:
                cell.source, folded = '<details class="solution"><summary>Solution</summary>', True
            cell.source = for_site(cell.source)
        elif cell.cell_type == "code":
            cell.outputs = _without_widgets(cell.outputs)
            for data in (output.get("data", {}) for output in cell.outputs):
                for kind in data.keys() & {"text/markdown", "text/html"}:
                    content = _unpack_files(data[kind], page, source)
                    data[kind] = for_site(content) if kind == "text/markdown" else content
        cells.append(cell)
    notebook.cells = cells + [new_markdown_cell("</details>", id="end")] * folded
    return notebook


def _without_widgets(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Drop progress bars and other widgets, which would be frozen; live sliders leave a note."""
    kept = []
    for output in outputs:
        if output.get("metadata", {}).get("isacbeam") == "live":
            kept.append(new_output("display_data", {"text/html": LIVE_NOTE}))
        elif WIDGET_VIEW not in output.get("data", {}) and output.get("name") != "stderr":
            kept.append(output)
    return kept


def _unpack_files(content: str, page: Path, source: Path) -> str:
    """Move embedded pictures and downloads into files, to keep the page's HTML small."""

    def unpack(match: re.Match[str]) -> str:
        download, address, suffix, encoded = match.groups()
        data = base64.b64decode(encoded)
        name = download or f"{hashlib.sha256(data).hexdigest()[:12]}.{suffix}"
        target = Path("_static", "figures", page.stem, name)
        (source / target).parent.mkdir(parents=True, exist_ok=True)
        (source / target).write_bytes(data)
        return match[0].replace(address, "../" * (len(page.parts) - 1) + target.as_posix())

    return EMBEDDED.sub(unpack, content)
