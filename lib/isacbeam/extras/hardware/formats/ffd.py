"""HFSS far-field data (.ffd), as "Frequency Dependent Far Fields" in HFSS's help has it."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import Block, numbers, rows, whole
from isacbeam.extras.hardware.formats.text import Lines


def read_ffd(lines: Lines) -> Iterator[Block]:
    """Yield a block for each frequency."""
    spaced = ((n, line.replace(",", " ").replace(";", " ").strip().lower()) for n, line in lines)
    lines = (line for line in spaced if line[1])
    theta, phi = rows(lines, 2, 3)
    shape = tuple(whole(theta[2], phi[2]))
    number, text = next(lines, (3, ""))
    labelled = text.startswith("frequencies")
    if labelled:
        (count,) = whole(_labelled("frequencies", number, text))
    else:  # one frequency, and that line was its first sample
        count, lines = 1, chain([(number, text)], lines)
    for _ in range(count):
        frequency = _labelled("frequency", *next(lines, (0, ""))) if labelled else None
        field = rows(lines, shape[0] * shape[1], 4).view(complex)
        axes = np.linspace(theta[0], theta[1], shape[0]), np.linspace(phi[0], phi[1], shape[1])
        angles = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2)
        yield Block(angles, field, frequency)
    if extra := next(lines, None):
        raise FileError(f"line {extra[0]} lies past the samples that the header counts")


def _labelled(label: str, number: int, text: str) -> float:
    if not text.startswith(label):
        where = f"line {number}" if number else "the file ends too soon: its next line"
        raise FileError(f"{where} should give '{label}' and a number")
    return numbers(text.removeprefix(label), 1, number)[0]
