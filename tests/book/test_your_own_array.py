"""The chapter "Your own array" as a tool: its commands, run as they are printed."""

import os
import re
import shlex
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from scipy.io import loadmat

import isacbeam as ib
from isacbeam.report import Parameters

NOTEBOOK = "notebooks/13_your_own_array.ipynb"
# The command of the first release, which must keep working.
RELEASED = (
    "report.ipynb -p touchstone_file my_array.s8p -p frequency_hz 2.4e9 -p element patch "
    '-p rows 1 -p spacing_mm 62.5 -p user_angles_deg "[-45, 40]" -p sinr_db 10 '
    "-p output_dir my_design"
)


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
def commands(cells):
    """The arguments of the two printed commands: for far fields, and for S-parameters."""
    found = re.findall(rf"(?s)```sh\npapermill {NOTEBOOK} (.*?)```", cells[0].source)
    return [" ".join(command.replace("\\\n", " ").split()) for command in found]


@pytest.fixture
def papermill(checkout):
    def run(*arguments):
        return subprocess.run(
            [
                sys.executable,
                "-m",
                "papermill",
                checkout / NOTEBOOK,
                *shlex.split(" ".join(arguments)),
            ],
            env=os.environ | {"JUPYTER_PREFER_ENV_PATH": "1", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )

    return run


def report_of(done):
    """Return the text that a run printed, without the notebook's own cells."""
    assert done.returncode == 0, done.stderr
    assert "unknown parameter" not in done.stderr
    outputs = [o for c in nbformat.read("report.ipynb", 4).cells for o in c.get("outputs", ())]
    assert [o for o in outputs if o.get("name") == "stderr"] == []
    return " ".join(str(value) for o in outputs for value in o.get("data", {}).values())


def test_cell_of_parameters_has_the_librarys_names_and_defaults(cells, commands):
    names = {}
    exec(next(c.source for c in cells if "parameters" in c.metadata.get("tags", ())), names)
    assert set(names) - {"__builtins__"} == set(vars(Parameters()))
    assert Parameters.from_notebook(names).is_default
    assert commands[1] == RELEASED


@pytest.mark.slow
def test_released_command_gives_weights_and_says_that_they_rest_on_a_model(folder, papermill):
    text = report_of(papermill(RELEASED))
    assert "passed" in text
    assert "rests on a model" in text
    assert "which is an assumption" in text
    assert "Warning" not in text
    files = {path.name for path in (folder / "my_design").iterdir()}
    assert files == {
        "design.npz",
        "report.txt",
        "weights.csv",
        "weights.mat",
        "pattern.png",
        ".isacbeam.sha256",
    }

    # The weights serve the users on an array that is built here, apart from the notebook.
    positions = ib.antenna.linear_array(8, spacing=62.5 / (299.792458 / 2.4))
    field = np.cos(np.radians([-45, 40])) ** 2
    channels = ib.antenna.steering_vectors(positions, [-45, 40], element_pattern=field)
    array = ib.Scenario(
        channels, [0, 0], channels, ib.antenna.coupling_model(8, model="voltage"), noise_power=0.01
    )
    beams = ib.load_design(folder / "my_design/design.npz").beamformers
    assert ib.certify(beams, scenario=array, sinr_db=10, error_db=-20).passed


@pytest.mark.slow
def test_far_field_command_gives_weights_that_hold_on_the_raw_files(
    checkout, folder, papermill, commands
):
    """The NEC panel, written as HFSS would: an index, and each phase from its own element."""
    table = np.loadtxt(checkout / "notebooks/data/dipole16_patterns.csv", delimiter=",", skiprows=1)
    fields = np.ascontiguousarray(table[:, 4:]).view(complex).reshape(16, 19, 36, 2)
    theta, phi = np.radians(np.mgrid[0:91:5, 0:360:10])
    (folder / "my_export").mkdir()
    index = ["Source Name File Name X Y Z"]
    for port, (x, y) in enumerate(ib.antenna.planar_array(4, 4, spacing=(0.5, 0.6)), 1):
        path = np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi))
        own = fields[port - 1] * np.exp(-2j * np.pi * path)[..., None]
        header = "0 90 19\n0 350 36\nFrequencies 1\nFrequency 3.5e9"
        name = folder / f"my_export/element_{port}.ffd"
        np.savetxt(name, own.view(float).reshape(-1, 4), header=header, comments="")
        index.append(f"P{port}:1 element_{port} {x * 0.085655} {y * 0.085655} 0")
    (folder / "my_export/eep.txt").write_text("\n".join(index) + "\n")

    more = "-p user_elevations_deg [0,0] -p power_limit total -r output_dir 007"
    text = report_of(papermill(commands[0].replace("-p output_dir my_design", more)))
    assert "hold on these far fields" in text
    assert "moved to one origin" in text
    assert "Warning" not in text

    # Azimuth −45° is θ = 45° at φ = 0, where E_y = E_φ. At φ = 180° it is −E_φ.
    unit = float(re.search(r"divided by (\d+)&#46;(\d+)", text).expand(r"\1.\2"))
    H = np.array([fields[:, 9, 0, 1], -fields[:, 8, 18, 1]]) / unit
    saved = loadmat(folder / "007/weights.mat")
    weights = np.hstack([saved["W_c"], saved["W_s"]])
    power = np.abs(H @ weights) ** 2
    assert np.all(power.diagonal() >= 10 * (power.sum(axis=1) - power.diagonal() + 0.01))
    assert np.linalg.norm(weights) ** 2 <= 1 + 1e-6


@pytest.mark.slow
def test_panel_with_reordered_ports_and_a_band(folder, papermill):
    more = (
        "-p rows 2 -p ports [6,5,4,1,2,3] -p user_elevations_deg [10,-10] -p sinr_db [3,5] "
        "-p bandwidth_hz 1e8 -p error_db -30 -p total_power 40 -p element_exponent 1"
    )
    assert "across 100 MHz" in report_of(papermill(RELEASED, more))
    saved = ib.load_design(folder / "my_design/design.npz")
    assert saved.certificate.passed
    assert len(saved.design.constraints) == 2
    assert saved.design.sinr_db.tolist() == [3, 5]
    assert np.ptp(saved.design.scenario.elevations_deg) == 180
    rows = (folder / "my_design/weights.csv").read_text().partition("z_mm\n")[2]
    assert rows.startswith("6,user,1,")


@pytest.mark.slow
def test_demonstration_beyond_its_fields_uses_the_model_and_shows_its_warnings(folder, papermill):
    text = report_of(papermill("report.ipynb -p frequency_hz 2.3e9 -p beam_level_db 20"))
    assert "rests on a model" in text
    assert re.search(r"(?s)Warnings.*out of reach.*Asked for", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "message"),
    [("-p sinr 5", "sinr is not a parameter"), ("-p sinr_db 60", "highest common SINR")],
)
def test_failed_run_says_why_and_writes_no_weights(folder, papermill, more, message):
    done = papermill(RELEASED, more)
    assert done.returncode != 0
    assert message in done.stderr.strip().splitlines()[-1]
    assert not (folder / "my_design").exists()
