"""Figures, prose and tables that read alike in JupyterLab and on the site."""

import base64
import html
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.figure import Figure

from isacbeam.display.export import CsvColumns, as_csv, as_pdf, close
from isacbeam.display.signs import minus

_PIXELS_PER_INCH = 100


def figure(
    figure: Figure,
    *,
    caption: str,
    alt: str,
    download: str | None = None,
    columns: int = 1,
    csv_columns: CsvColumns | None = None,
) -> None:
    """Show `figure` with a Markdown `caption`, and plain `alt` text for those who cannot see it.

    With a file name in `download`, links follow to what ``save_figure`` writes: a PDF that is
    one or two IEEE `columns` wide, and the data as CSV, with any `csv_columns`. A drawing
    without axes has no data to offer. Returns nothing.
    """
    if not caption.strip() or not alt.strip():
        raise ValueError("caption and alt must not be empty")
    close(figure)
    picture = image(figure, alt)
    text(f"<figure>{picture}<figcaption>\n\n{caption.strip()}\n\n</figcaption></figure>")
    if download is not None:
        name = html.escape(download)
        pdf = _address("application/pdf", as_pdf(figure, columns))
        links = f'<a download="{name}.pdf" href="{pdf}">PDF at IEEE column width</a>'
        if any(axes.axison for axes in figure.axes):
            data = _address("text/csv", as_csv(figure, csv_columns or {}))
            links += f' · <a download="{name}.csv" href="{data}">data as CSV</a>'
        publish("text/html", f'<p class="isacbeam-note">Download: {links}</p>')


def text(markdown: str) -> None:
    """Show Markdown prose, usually an f-string that holds numbers from the run.

    Pass anything that a user supplied, such as a file name, through ``escape`` first.
    Returns nothing.
    """
    # A formatted number brings a hyphen. Make it a minus sign, but leave code and TeX alone.
    pieces = re.split(r"(?s)(`+.*?`+|\$+.*?\$+|<[^>]*>)", markdown.strip())
    pieces[::2] = map(minus, pieces[::2])
    publish("text/markdown", "".join(pieces))


def escape(value: object) -> str:
    """Return `value` as Markdown that shows it letter for letter."""
    return re.sub(r"[^\w ]|_", lambda match: f"&#{ord(match[0])};", str(value))


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, caption: str | None = None
) -> None:
    """Show a small table of plain text, and return nothing. Floats get 4 digits, None a dash."""
    lines = ["<tr>" + "".join(f'<th scope="col">{_cell(name)}</th>' for name in header) + "</tr>"]
    for row in rows:
        if len(row) != len(header):
            raise ValueError(f"rows must have {len(header)} entries like header, got {len(row)}")
        lines.append("<tr>" + "".join(f"<td>{_cell(value)}</td>" for value in row) + "</tr>")
    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    publish(
        "text/html",
        f'<table class="tex2jax_ignore mathjax_ignore">{title}<thead>{lines[0]}</thead>'
        f"<tbody>{''.join(lines[1:])}</tbody></table>",
    )


def image(figure: Figure, alt: str) -> str:
    """Return an ``img`` element, at twice the screen's resolution to stay sharp."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=2 * _PIXELS_PER_INCH, facecolor="white")
    return (
        f'<img src="{_address("image/png", buffer.getvalue())}" '
        f'alt="{html.escape(" ".join(alt.split())).replace("$", "&#36;")}" '
        f'width="{figure.get_figwidth() * _PIXELS_PER_INCH:.0f}" style="max-width:100%">'
    )


def publish(mime_type: str, content: str) -> None:
    """Add one output to the running cell."""
    # Imported late, so that scripts can plot and save figures without Jupyter.
    try:
        from IPython.display import display
    except ImportError:
        raise ModuleNotFoundError("This output is for notebooks: pip install jupyterlab") from None
    display({mime_type: content}, raw=True)


def _address(mime_type: str, content: bytes) -> str:
    return f"data:{mime_type};base64,{base64.b64encode(content).decode()}"


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return minus(value, ".4g")
    if isinstance(value, str | int) and re.fullmatch(r"-\d+(\.\d+)?", str(value)):
        return minus(value)
    return "–" if value is None else html.escape(str(value))
