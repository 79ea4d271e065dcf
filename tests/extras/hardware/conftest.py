"""Seeded mutations of a file, for every parser."""

import os
import random
import re
import warnings

import numpy as np
import pytest

from isacbeam.extras.hardware.faults import FileError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 100))
JUNK = ["nan", "1e999", "x", "--1", "1.2.3", "\0", "é"]
PLAUSIBLE = [
    "-inf",
    "0",
    "-1",
    "2",
    "0.5",
    "999999999",
    "1e308",
    "1e-320",
    "1e29",
    '"',
    "#",
    "[",
    "",
]


def mutate(text, rng):
    """Return changed bytes, and whether they could be a sound file with other values in it."""
    lines = text.splitlines(keepends=True)
    # Headers are short, and hold most of what can go wrong.
    at = rng.randrange(len(lines) if rng.random() < 0.5 else min(len(lines), 25))
    number = rng.choice(list(re.finditer(r"-?\d[\d.]*(e[-+]\d+)?", lines[at])) or [None])
    kind = rng.randrange(6)
    if kind == 0:
        return text[: rng.randrange(len(text))].encode(), False
    if kind == 1:
        data = bytearray(text.encode())
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data) if rng.random() < 0.5 else min(len(data), 300))] = (
                rng.randrange(256)
            )
        return bytes(data), True
    if kind == 2 or number is None:
        lines[at] *= rng.choice([0, 2])
    else:
        word = rng.choice(JUNK if kind == 3 else PLAUSIBLE)
        lines[at] = lines[at][: number.start()] + word + lines[at][number.end() :]
    return "".join(lines).encode(), kind > 3 and number is not None


@pytest.fixture
def fuzz():
    def fuzz(path, read):
        """Whatever happens to a file, `read` gives a clear error, a warning or the right answer."""
        text, right, rng = path.read_text("utf-8"), read(), random.Random(path.name)
        refused = 0
        for _ in range(ROUNDS):
            data, plausible = mutate(text, rng)
            path.write_bytes(data)
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("error")
                warnings.simplefilter("always", UserWarning)
                try:
                    found = read()
                except (ValueError, FileNotFoundError) as error:
                    assert isinstance(error, FileError | FileNotFoundError), data
                    assert str(path.parent) in str(error), data
                    refused += 1
                    continue
            assert np.isfinite(found).all(), data
            same = found.shape == right.shape and np.allclose(found, right)
            assert same or plausible or doubts, data
        assert 0 < refused < ROUNDS

    return fuzz
