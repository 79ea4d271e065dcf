"""The examples in the hardware appendices run, and their tables are true."""

import re

import numpy as np
import pytest

from isacbeam import antenna
from isacbeam.extras.hardware.faults import CHECKS

pytestmark = pytest.mark.filterwarnings("error")


def page(checkout, name):
    return (checkout / f"book/{name}.md").read_text("utf-8")


def blocks(checkout, language):
    text = page(checkout, "hardware") + page(checkout, "file_formats")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_examples_run(checkout, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matched = "0 0 " * 64
    (tmp_path / "array.s8p").write_text(f"# GHz S RI\n2.3 {matched}\n2.5 {matched}\n")
    (tmp_path / "export").mkdir()
    theta = np.deg2rad(np.arange(-90, 91, 5))
    for n in range(8):
        field = np.exp(1j * np.pi * n * np.sin(theta))
        rows = "".join(f"{value.real} {value.imag} 0 0\n" for value in field)
        (tmp_path / f"export/port{n + 1}.ffd").write_text("-90 90 37\n0 0 1\n" + rows)
    names = {}
    for example in blocks(checkout, "python"):
        exec(example, names)
    assert np.allclose(names["fitted"], np.eye(8))
    assert names["saved"].certificate.passed
    assert (tmp_path / "design.npz").exists()


def test_sample_tables_open(checkout, tmp_path):
    first = []
    for table in blocks(checkout, "text"):
        (tmp_path / "a.csv").write_text(table)
        first.append(
            antenna.read_embedded_patterns(tmp_path / "a.csv", frequency_hz=2.4e9).field[0, 0]
        )
    assert first == pytest.approx([9.1324 - 0.0731j, 0.140 - 0.031j])


def test_every_check_is_listed_by_its_name(checkout):
    assert set(re.findall(r"(?m)^\| `([a-z-]+)` \|", page(checkout, "file_checks"))) == set(CHECKS)


def test_the_table_of_interpolation(checkout):
    path = checkout / "notebooks/data/patch16_patterns.csv"
    full = antenna.read_embedded_patterns(path, frequency_hz=2.4e9)
    sector, cells = np.arange(-60, 61), []
    true = full.response(sector, normalise=False)
    for step in 5, 10, 15:
        thin = antenna.EmbeddedPatterns(full.field[::step], full.angles_deg[::step])
        misses = np.linalg.norm(thin.response(sector, normalise=False) - true, axis=1)
        cells.append(f"−{-20 * np.log10(np.max(misses / np.linalg.norm(true, axis=1))):.0f} dB")
    assert f"| Worst error | {' | '.join(cells)} |" in page(checkout, "hardware")
