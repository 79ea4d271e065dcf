"""Sliders that work without a kernel, over drawings computed in advance."""

import html
import itertools
import json
from collections.abc import Mapping
from importlib.resources import files

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from isacbeam.display import svg
from isacbeam.display.page import publish
from isacbeam.display.view import Draw, Slider, blank_figure, draw_setting

_MAX_BYTES = 2_500_000


def sliders(
    draw: Draw, controls: Mapping[str, Slider], *, caption: str, alt: str, panels: int = 1
) -> None:
    """Call ``draw(axes, **setting)`` at every setting, and show the drawings under sliders.

    The arguments are those of ``live``, so one function serves both. It shows plain HTML that
    needs no kernel, and returns nothing. All settings share their axis limits. `draw` may use
    lines, markers, patches, fills, contours and text; `caption` and all labels are plain text.
    """
    # All settings are drawn on the same axes, so that the automatic limits hold every one.
    figure = blank_figure(panels)
    for axes in figure.axes:
        axes.locator_params(nbins=6)
    drawn = []
    for values in itertools.product(*(slider.values for slider in controls.values())):
        sentence, feasible = draw_setting(draw, figure, dict(zip(controls, values, strict=True)))
        drawn.append((sentence, feasible, [_take_artists(axes) for axes in figure.axes]))
    for axes in figure.axes:
        axes.autoscale_view()

    # A piece that several settings have in common is stored once.
    pieces: dict[str, int] = {}

    def store(piece: str) -> int:
        return pieces.setdefault(piece, len(pieces))

    frames = []
    for sentence, feasible, artists in drawn:
        shapes = [
            [store(svg.shape(artist, axes)) for artist in sorted(some, key=Artist.get_zorder)]
            for axes, some in zip(figure.axes, artists, strict=True)
        ]
        named = {str(artist.get_label() or "_"): artist for some in artists for artist in some}
        keys = [store(svg.key(artist)) for label, artist in named.items() if label[0] != "_"]
        frames.append([store(sentence), feasible, keys, shapes])

    readouts = [slider.readouts for slider in controls.values()]
    content = {"readouts": readouts, "pieces": list(pieces), "frames": frames}
    # Inside a script element, only these two sequences could end the data early.
    data = json.dumps(content, separators=(",", ":"), ensure_ascii=False)
    data = data.replace("</", r"<\/").replace("<!", r"\u003c!")
    if len(data) > _MAX_BYTES:
        raise ValueError(
            f"controls have {len(frames)} settings, whose drawings take {len(data) / 1e6:.1f} MB; "
            f"use fewer settings or points, to stay under {_MAX_BYTES / 1e6} MB"
        )
    inputs = "".join(
        f"<label><span>{html.escape(slider.label)}</span>"
        f'<input type="range" min="0" max="{len(slider.values) - 1}" value="{slider.index}" '
        f'name="{html.escape(name)}" aria-label="{html.escape(slider.label)}" autocomplete="off">'
        "<b></b></label>"
        for name, slider in controls.items()
    )
    assets = files(__package__)
    publish(
        "text/html",
        '<div class="isacbeam-sliders tex2jax_ignore mathjax_ignore">'
        f"<style>{assets.joinpath('sliders.css').read_text('utf-8')}</style>{inputs}"
        f'<div class="panels" role="img" aria-label="{html.escape(alt)}">'
        f"{''.join(map(svg.panel, figure.axes))}</div>"
        '<div class="keys"></div><p role="status">These sliders need JavaScript.</p>'
        f'<p class="about"><b>Precomputed</b> at {len(frames)} settings. {html.escape(caption)}</p>'
        f'<script type="application/json">{data}</script><isacbeam-sliders></isacbeam-sliders>'
        f"<script>{assets.joinpath('sliders.js').read_text('utf-8')}</script></div>",
    )


def _take_artists(axes: Axes) -> list[Artist]:
    """Empty `axes` for the next setting, keeping its limits and labels."""
    own = {*axes.lines, *axes.patches, *axes.collections, *axes.texts, *axes.images}
    artists = [artist for artist in axes.get_children() if artist in own]
    for artist in artists:
        artist.remove()
    axes.set_prop_cycle(None)
    return artists
