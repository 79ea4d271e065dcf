"""Plots, captions, tables and sliders. The book imports this as ``show``."""

from .export import save_figure
from .live import live
from .page import escape, figure, table, text
from .plots import plot_pattern, plot_pattern_2d
from .precomputed import sliders
from .style import COLOURS, decibels, legend, style, use_style
from .view import Slider

__all__ = [
    "COLOURS",
    "Slider",
    "decibels",
    "escape",
    "figure",
    "legend",
    "live",
    "plot_pattern",
    "plot_pattern_2d",
    "save_figure",
    "sliders",
    "style",
    "table",
    "text",
    "use_style",
]
