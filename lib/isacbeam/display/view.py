"""What the live and the precomputed slider views share: sliders, panels and one drawing call."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from matplotlib.figure import Figure

from isacbeam import _checks
from isacbeam.display.signs import minus
from isacbeam.errors import InfeasibleError

Draw = Callable[..., str | None]


class Slider:
    """One slider: its `label`, the `values` at which it stops, and their `unit`.

    Values are numbers or words. The slider starts on `start`, or on the number nearest to it,
    and by default on the first value.
    """

    def __init__(
        self, label: str, values: Iterable[Any], *, unit: str = "", start: Any = None
    ) -> None:
        self.label = label
        self.values = list(values)
        if len(self.values) < 2:
            raise ValueError(f"values of the slider {label!r} must hold at least two settings")
        gap = "" if unit in ("", "°") else " "
        self.readouts = [f"{_words(value)}{gap}{unit}" for value in self.values]
        if start is None:
            self.index = 0
        elif start in self.values:
            self.index = self.values.index(start)
        elif all(isinstance(value, Real) for value in [start, *self.values]):
            distances = [abs(value - start) for value in self.values]
            self.index = distances.index(min(distances))
        else:
            raise ValueError(f"start of the slider {label!r} must be among its values")


def _words(value: Any) -> str:
    if isinstance(value, Real):
        return minus(round(float(value), 12) + 0.0, ".4g")
    return str(value)


def blank_figure(panels: int) -> Figure:
    """Return a row of empty panels, unknown to pyplot so that a notebook does not show them."""
    width = 6.4 if _checks.count("panels", panels) == 1 else 3.8 * panels
    figure = Figure(figsize=(width, 3.8), layout="constrained")
    figure.subplots(1, panels)
    return figure


def draw_setting(draw: Draw, figure: Figure, setting: Mapping[str, Any]) -> tuple[str, bool]:
    """Call `draw`. Return its sentence, or why there is no design, and whether there is one."""
    try:
        sentence = draw(figure.axes[0] if len(figure.axes) == 1 else figure.axes, **setting)
    except InfeasibleError as error:
        return minus(f"Infeasible. {error}"), False
    return minus(sentence) if isinstance(sentence, str) else "", True
