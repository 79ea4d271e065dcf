"""The chapter "Your own array" as a tool, and the examples in the hardware appendix."""

import os
import re
import shlex
import subprocess
import sys

import nbformat
import numpy as np
import pytest

import isacbeam as ib

NOTEBOOK = "notebooks/13_your_own_array.ipynb"
OWN = {"touchstone_file": "my_array.s8p", "frequency_hz": 2.4e9, "element": "patch"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A reader's folder, holding eight patches as a file of normalised admittances."""
    admittance = 50 * ib.antenna.patch_admittance(ib.antenna.linear_array(8))
    lines = ["# GHz Y RI R 50"]
    for frequency, scale in ((2.3, 1 - 0.2j), (2.4, 1), (2.5, 1 + 0.2j)):
        rows = [" ".join(map(str, row.view(float))) for row in scale * admittance]
        lines += [f"{frequency} {rows[0]}", *rows[1:]]
    (tmp_path / "my_array.s8p").write_text("\n".join(lines) + "\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cells(checkout):
    return nbformat.read(checkout / NOTEBOOK, as_version=4).cells


@pytest.fixture
def papermill(checkout, cells):
    """Run the command exactly as the chapter prints it, with more arguments after it."""
    command = re.search(r"```sh\npapermill (.*?)```", cells[0].source, re.DOTALL)[1]
    notebook, *arguments = shlex.split(command.replace("\\\n", " "))

    def run(more=""):
        return subprocess.run(
            [
                sys.executable,
                "-m",
                "papermill",
                checkout / notebook,
                *arguments,
                *shlex.split(more),
            ],
            env=os.environ | {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )

    return run


def test_documented_command_gives_a_report_and_weights(folder, papermill):
    done = papermill()
    assert done.returncode == 0, done.stderr
    assert "unknown parameter" not in done.stderr
    assert "passed" in (folder / "report.ipynb").read_text("utf-8")
    files = {path.name for path in (folder / "my_design").iterdir()}
    assert files == {"design.npz", "weights.csv", "weights.mat"}

    # The weights serve the users on an array that is built here, apart from the notebook.
    positions = ib.antenna.linear_array(8, spacing=62.5 / (299.792458 / 2.4))
    channels = ib.antenna.steering_vectors(positions, [-45, 40])
    array = ib.Scenario(
        channels, [0, 0], channels, ib.antenna.coupling_model(8, model="voltage"), noise_power=0.01
    )
    beams = ib.load_design(folder / "my_design/design.npz").beamformers
    assert ib.certify(beams, scenario=array, sinr_db=10, error_db=-20).passed


def test_panel_with_reordered_ports_and_a_band(folder, papermill):
    done = papermill(
        "-p rows 2 -p ports [6,5,4,1,2,3] -p user_elevations_deg [10,-10] -p sinr_db [3,5] "
        "-p bandwidth_hz 1e8 -p error_db -30 -p total_power 40 -p element_exponent 1"
    )
    assert done.returncode == 0, done.stderr
    saved = ib.load_design(folder / "my_design/design.npz")
    assert saved.certificate.passed
    assert saved.design.error_db > -30
    assert saved.design.sinr_db.tolist() == [3, 5]
    assert np.ptp(saved.design.scenario.elevations_deg) == 180
    assert (
        "\n6,user,1,"
        in (folder / "my_design/weights.csv").read_text().partition("phase_deg")[2][:20]
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [("-p sinr 5", "sinr is not a parameter"), ("-p sinr_db 60", "highest common SINR is")],
)
def test_failed_run_says_why_and_writes_no_weights(folder, papermill, more, message):
    done = papermill(more)
    assert done.returncode != 0
    assert message in done.stderr.strip().splitlines()[-1]
    assert not (folder / "my_design").exists()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"touchstone_file": "my_aray.s8p"}, "my_aray.s8p: no such file"),
        ({"frequency_hz": None}, "frequency_hz is required"),
        ({"frequency_hz": 2.4}, "range of 2.3 GHz to 2.5 GHz"),
        ({"frequency_hz": "2.4GHz"}, "frequency_hz must be a number without a unit"),
        ({"element": None}, "element must be"),
        ({"spacing_mm": None}, "give the geometry"),
        ({"spacing_mm": 0.5}, "in millimetres"),
        ({"rows": 3}, "does not divide the 8 ports"),
        ({"spacing_mm": None, "positions_mm": "[[0, 0], [60, 0]]"}, "must be 8 × 2 numbers"),
        ({"ports": "[0, 1, 2]"}, "from 1 to 8"),
        ({"user_angles_deg": "-45 40"}, "user_angles_deg must be a number .* or a list"),
        ({"user_angles_deg": [45, 135]}, "from -90 to 90"),
        ({"sinr_db": [1, 2, 3]}, "sinr_db must be one number or 2 numbers"),
        ({"error_db": 20}, "error_db must be negative"),
        ({"total_power": -10}, "not decibels"),
        ({"beams_deg": [1, 2, 3]}, "beams_deg"),
        ({"output_dir": "my_array.s8p"}, "must be a folder"),
    ],
)
def test_ordinary_mistakes_get_a_clear_message(folder, cells, monkeypatch, mistake, message):
    monkeypatch.setattr("isacbeam.display.use_style", lambda: None)
    parameters, checks = [cell.source for cell in cells if cell.cell_type == "code"][:2]
    names = {}
    exec(parameters, names)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        exec(checks, names | OWN | {"spacing_mm": 62.5} | mistake)


def test_examples_in_the_hardware_appendix_run(checkout, folder):
    (folder / "my_array.s8p").rename("array.s8p")
    angles = np.arange(-90, 91, 5)
    field = ib.antenna.steering_vectors(ib.antenna.linear_array(8), angles).conj()
    rows = [f"2.4e9,{angles[m]},{n + 1},{f.real},{f.imag}" for (m, n), f in np.ndenumerate(field)]
    (folder / "patterns.csv").write_text(
        "\n".join(["frequency_hz,angle_deg,port,real,imag", *rows])
    )
    text, names = (checkout / "book/hardware.md").read_text("utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    assert np.allclose(names["fitted"], np.eye(8))
    assert names["saved"].certificate.passed
    assert (folder / "weights.mat").exists()
