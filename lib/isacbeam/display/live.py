"""Sliders that compute in a running notebook."""

import contextvars
import html
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from isacbeam.display.page import image, text
from isacbeam.display.style import legend
from isacbeam.display.view import Draw, Slider, blank_figure, draw_setting
from isacbeam.errors import NumericalError

# A setting must stand this long, so that those passed with an arrow key are never started.
_SETTLE_S = 0.15
# Drawing here leaves the kernel free to hear the sliders. One thread serves all views.
_WORKER = ThreadPoolExecutor(1)


def live(draw: Draw, controls: Mapping[str, Slider], *, alt: str, panels: int = 1) -> None:
    """Show ipywidgets sliders that call ``draw(axes, **setting)`` when one is released.

    `controls` maps each keyword of `draw` to its ``Slider``. `axes` is one Matplotlib Axes, or
    a list of `panels` of them. Labelled artists get a legend. `draw` may return a sentence of
    plain text, and an ``InfeasibleError`` that it raises becomes one. Returns nothing.

    After its first call, `draw` runs in a background thread, and only for the newest setting.
    Until that is drawn, the old picture is dimmed.
    """
    try:
        import ipywidgets as widgets
    except ImportError:
        text("To see these sliders, run `%pip install ipywidgets` in a cell and restart Jupyter.")
        return
    from IPython.display import display

    inputs = {
        name: widgets.SelectionSlider(
            options=list(zip(slider.readouts, range(len(slider.values)), strict=True)),
            value=slider.index,
            description=slider.label,
            continuous_update=False,
            style={"description_width": "13em"},
            layout={"width": "min(40em, 98%)"},
        )
        for name, slider in controls.items()
    }
    status, picture = widgets.HTML(), widgets.HTML()
    lock, newest = threading.Lock(), threading.Event()

    def say(sentence: str) -> None:
        status.value = f'<p role="status" style="line-height:1.4">{html.escape(sentence)}</p>'

    def compute() -> tuple[str, str]:
        stops = {name: box.value for name, box in inputs.items()}
        setting = {name: controls[name].values[stop] for name, stop in stops.items()}
        figure = blank_figure(panels)
        sentence, feasible = draw_setting(draw, figure, setting)
        if not feasible:
            return sentence, ""
        if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
            legend(figure)
        # While another cell runs, the kernel cannot dim the picture, so it names its setting.
        named = (f"{controls[n].label}: {controls[n].readouts[stop]}" for n, stop in stops.items())
        return sentence, f"{image(figure, alt)}<div>{html.escape(' · '.join(named))}</div>"

    def refresh(superseded: threading.Event) -> None:
        if superseded.wait(_SETTLE_S):
            return
        sentence, drawn = "This setting failed. The notebook's log has the traceback.", ""
        try:
            sentence, drawn = compute()
        except NumericalError as error:
            sentence = f"This setting failed: {error}"
        finally:
            with lock:
                if not superseded.is_set():
                    picture.value = drawn or picture.value
                    say(sentence)

    def moved(_change: object) -> None:
        nonlocal newest
        with lock:
            newest.set()
            newest = threading.Event()
            say("Computing…")
            picture.value = picture.value.replace('style="max', 'style="opacity:0.25;max')
        # The context sends output to the log, not to another cell. `result` logs an exception.
        job = _WORKER.submit(contextvars.copy_context().run, refresh, newest)
        job.add_done_callback(Future.result)

    # The first call is made here, outside any callback, so that a mistake stops the cell.
    first, picture.value = compute()
    say(first)
    for box in inputs.values():
        box.observe(moved, names="value")
    panel = widgets.VBox([*inputs.values(), status, picture])
    panel.add_class("isacbeam-live")
    display(panel, metadata={"isacbeam": "live"})
