"""Plots, captions, tables and sliders. The book imports this as ``show``."""

from isacbeam.display.claims import Claims
from isacbeam.display.export import save_figure
from isacbeam.display.live import live
from isacbeam.display.page import escape, figure, table, text
from isacbeam.display.plots import plot_pattern, plot_pattern_2d
from isacbeam.display.precomputed import sliders
from isacbeam.display.signs import minus
from isacbeam.display.style import COLOURS, decibels, legend, style, use_style
from isacbeam.display.view import Slider

__all__ = [
    "COLOURS",
    "Claims",
    "Slider",
    "decibels",
    "escape",
    "figure",
    "legend",
    "live",
    "minus",
    "plot_pattern",
    "plot_pattern_2d",
    "save_figure",
    "sliders",
    "style",
    "table",
    "text",
    "use_style",
]
