"""`isacbeam design`, as an engineer meets it."""

import os
import re
import shlex
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.io import loadmat

import isacbeam as ib
from isacbeam import _linalg, worst_case
from isacbeam.report import Parameters
from isacbeam.report.command import main

PRINTED = (
    "design --far-fields my_export --user-angles-deg -45 40 --sinr-db 10 --output-dir my_design"
)
ANGLES = np.arange(-90, 91, 5)
FIELDS = np.exp(1j * np.pi * np.outer(np.sin(np.radians(ANGLES)), range(4)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Four isotropic ports along x, as one cut over θ."""
    (tmp_path / "my_export").mkdir()
    for n, field in enumerate(FIELDS.T, 1):
        rows = np.column_stack([field.real, field.imag, 0 * ANGLES, 0 * ANGLES])
        header = "-90 90 37\n0 0 1\nFrequencies 1\nFrequency 3e9"
        np.savetxt(tmp_path / f"my_export/port{n}.ffd", rows, header=header, comments="")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_weights_serve_the_users(folder):
    saved = loadmat(folder / "weights.mat", simplify_cells=True)
    toward = FIELDS[np.searchsorted(ANGLES, [45, -40])]  # θ is minus the azimuth
    power = abs(toward @ np.hstack([saved["W_c"], saved["W_s"]])) ** 2
    assert (power.diagonal() >= 10 * (power.sum(axis=1) - power.diagonal() + 0.01)).all()
    assert saved["files"].tolist() == [f"port{n}.ffd" for n in (1, 2, 3, 4)]
    assert saved["positions_mm"][:, 0] == pytest.approx(np.arange(4) * 49.965, abs=0.01)
    assert ib.load_design(folder / "design.npz").certificate.passed


@pytest.mark.slow
def test_it_prints_what_it_read_and_assumed_and_writes_the_same(folder, capsys):
    assert main(PRINTED.split()) == 0
    printed, report = capsys.readouterr().out, (folder / "my_design/report.txt").read_text("utf-8")
    assert printed.startswith(report)
    order = (
        "Verdict.*hold on.*Asked for.*Users' SINR.*Radar.*Hardware.*MATLAB.*Assumed.*names' numbers"
        ".*What was read.*Certificate.*passed.*Ports.*2: port2.ffd, at .49.97"
    )
    assert re.match(order, report, re.DOTALL)
    assert_weights_serve_the_users(folder / "my_design")


def test_help_explains_every_parameter(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["design", "--help"])
    text = "".join(capsys.readouterr().out.split())
    for name, meaning in Parameters.meanings().items():
        assert "--" + name.replace("_", "-") in text
        assert "".join(meaning.split()) in text
    assert "X[X...]" not in text
    assert "Theusers:--user-angles-degDEGREES..." in text


@pytest.mark.parametrize(
    ("more", "status", "message"),
    [
        ("--sinr-db 10dB", 2, "--sinr-db must be a number without a unit"),
        ("--sinr-db 1 2 3", 2, "--sinr-db must be one number or one for each of the 2 users"),
        ("--far-fields far_fields", 2, "design: far_fields: no such file"),
        ("--ports 1 9", 2, "--ports must be different whole numbers from 1 to 4"),
        ("--rows 3 --spacing-mm 50", 2, "--rows is 3, which does not divide the 4 ports"),
        ("--spacing-mm 50 --first-corner xmax-ymin", 2, "regardless, set --trust-fields."),
        ("--polarisation up", 2, "--polarisation must be one of"),
        ("--max-reflection-db -10", 2, "--max-reflection-db needs --touchstone-file"),
        ("--output-dir a b", 2, "--output-dir must be one path"),
        ("--sinr-db 60", 1, "highest common SINR"),
        ("--sinr-db 60", 1, "Lower --sinr-db or --error-db"),
        ("--floor-db -10dB", 2, "--floor-db must be a number without a unit, or a list such as"),
        ("--floor-db -10dB", 2, "got '-10dB'"),
        ("--floor-db -inf", 2, "--floor-db must be a number"),
        ("--floor-db 1000", 2, "--floor-db is in decibels"),
        ("--beam-level-db 1 2", 2, "--beam-level-db must be one number or one for each of the 1"),
        ("--beams-deg 20 -20", 2, "--beams-deg has the beam [20.0, -20.0], which holds no"),
        ("--beams-deg -40 -20 20 40", 2, 'Write two beams as "[[-40, -20], [20, 40]]"'),
        ("--user-elevations-deg 100", 2, "design: --user-elevations-deg counts from broadside"),
        ("--user-elevations-deg 10", 2, "Change --user-elevations-deg"),
        ("--accept everything", 2, "--accept must be one of"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(folder, capsys, more, status, message):
    others = re.sub(rf" {more.split()[0]} \S+", "", PRINTED)  # a repeated flag adds a warning
    assert main(shlex.split(f"{others} {more}")) == status
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert not (folder / "my_design").exists()


@pytest.mark.slow
def test_doubts_that_are_overruled_stand_in_the_report(capsys):
    assert main(f"{PRINTED} --spacing-mm 50 --first-corner xmax-ymin --trust-fields".split()) == 0
    assert "Warnings\n  - The ports do not radiate from where" in capsys.readouterr().out


@pytest.mark.slow
def test_one_warning_is_accepted_by_the_name_that_its_message_gives(folder, capsys):
    (folder / "my_export/port4.ffd").rename(folder / "my_export/port7.ffd")
    mirrored = f"{PRINTED} --spacing-mm 50 --first-corner xmax-ymin"
    assert main(f"{mirrored} --accept positions".split()) == 2
    refusal = capsys.readouterr().err
    cure = re.search(r"set (--accept [\w -]+)\.", refusal)[1]
    assert cure == "--accept positions file-numbers"
    assert main(f"{mirrored} {cure} --accept radians".split()) == 0
    report = capsys.readouterr().out
    assert "Accepted warnings about the files: file-numbers, positions\n" in report
    assert "--accept has no effect for radians" in report


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        (
            "--user-angles-deg 40",
            "--user-angles-deg has been given 2 times. Only 40 counts, and -45 40 is",
        ),
        ("--trust-fields --trust-fields", "--trust-fields has been given 2 times."),
        (
            "--noise-power 7,5",
            "--noise-power has a comma in 7,5, which is read as the list of 7 and 5",
        ),
        ("--beams-deg -20,20", "--beams-deg has a comma in -20,20"),
        ("--ports 1,2", "--ports has a comma"),
        ("--frequency-hz 2,4e9", "--frequency-hz has a comma"),
        ("--noise-power 0,1 0,2", "--noise-power has a comma in 0,2"),
        ("--output-dir ''", "--output-dir has an empty value"),
        ("--element patch", "--element has no effect without S-parameters"),
        ("--waves power", "--waves has no effect"),
        ("--rows 1", "--rows has no effect without --spacing-mm"),
        ("--spacing-mm 50 --numbering columns", "--numbering has no effect on a single row"),
        ("--spacing-mm 50 7", "--spacing-mm has a second step, which has no effect"),
        ("--beams-deg -20 20 -5 5", "--beams-deg has elevations, which have no effect"),
        ("--user-angles-deg []", "--sinr-db has no effect without users"),
        ("--trust-fields", "--trust-fields has no effect"),
    ],
)
def test_a_slip_is_named_even_if_no_design_follows(monkeypatch, capsys, more, warning):
    monkeypatch.setattr("isacbeam.report.Study.design", Mock(side_effect=ib.InfeasibleError("")))
    main(shlex.split(f"{PRINTED} {more}"))
    assert f"warning: {warning}" in capsys.readouterr().err


@pytest.fixture
def network(folder):
    """The command for four matched patches, known from 2 to 3 GHz."""
    rows = "\n".join(["0 " * 8] * 4)
    (folder / "a.s4p").write_text(f"# GHz S RI R 50\n2 {rows}\n3 {rows}\n")
    array = "--frequency-hz 2.4e9 --element patch --spacing-mm 62.5"
    return f"design --touchstone-file a.s4p {array} --error-db -30 --output-dir my_design"


@pytest.mark.slow
def test_slips_stand_at_the_top_and_the_request_under_them(folder, network):
    slips = "--sinr-db 9 --sinr-db 7,5 --polarisation rhcp --feed-phase-deg -1e1"
    asked = "--user-angles-deg [-47.25,38.75] --noise-power 0.00321 --beams-deg -11.75 11.75"
    assert main(f"{network} {slips} {asked} --floor-db -10".split()) == 0
    verdict, said, request, *_ = (folder / "my_design/report.txt").read_text("utf-8").split("\n\n")
    assert "but read the warnings" in verdict
    assert re.findall(r"- (--\S+) has", said) == ["--polarisation", "--sinr-db", "--sinr-db"]
    for line in [
        "azimuths: -47.25°, 38.75°",
        "elevations: 0°, 0° (default)",
        "targets: 7 dB, 5 dB",
        "gain: 0.00321, 0.00321",
        "Total power: 1 (default); each port sends an equal share (default)",
        "Beams: azimuth -11.75° to 11.75°",
        "outside the beams: -10 dB",
        "Band: the carrier alone (default)",
        "Error bound: -30 dB",
    ]:
        assert f"{line}\n" in f"{request}\n"


@pytest.mark.slow
def test_the_cure_for_a_level_out_of_reach_works(network, capsys):
    assert main(f"{network} --sinr-db 5 --beam-level-db 30".split()) == 0
    report = capsys.readouterr().out
    excess = re.search(r"(\d+) dB out of reach.* Lower --beam-level-db by that much", report)[1]
    assert "total-power" not in report and "The array can hold about" in report
    assert main(f"{network} --sinr-db 5 --beam-level-db {30 - int(excess)}".split()) == 0
    assert "Warnings" not in capsys.readouterr().out


@pytest.mark.slow
def test_the_cure_for_a_surplus_of_power_works(network, capsys):
    low = f"{network} --sinr-db 5 --beam-level-db -8 --floor-db -20"
    assert main(low.split()) == 0
    report = capsys.readouterr().out
    surplus = int(re.search(r"(\d+) dB more.* Raise --beam-level-db and --floor-db by", report)[1])
    assert "--power-limit total" in report and "absolute power" not in report
    raised = f"--beam-level-db {surplus - 8} --floor-db {surplus - 20}"
    assert main(f"{network} --sinr-db 5 {raised}".split()) == 0
    assert "Warnings" not in capsys.readouterr().out


def test_a_band_outside_the_file_is_blamed_on_the_bandwidth(network, monkeypatch, capsys):
    monkeypatch.setattr("isacbeam.report.Study.design", Mock(side_effect=ib.InfeasibleError("")))
    assert main(f"{network} --bandwidth-hz 1e9".split()) == 2
    widest = re.search(r"--bandwidth-hz reaches outside.*at most (\d+)", capsys.readouterr().err)[1]
    assert main(f"{network} --bandwidth-hz {widest}".split()) == 1  # it got as far as the design
    assert main(f"{network.replace('2.4e9', '4e9')} --bandwidth-hz 1e6".split()) == 2
    assert "--frequency-hz is 4 GHz, outside" in capsys.readouterr().err


@pytest.mark.parametrize("band", ["", "--bandwidth-hz 1e7"])
def test_too_many_ports_are_refused_before_any_data_are_read(folder, network, capsys, band):
    (folder / "a.s513p").write_text("# GHz S RI R 50\n2 not even numbers\n")
    assert main(f"{network.replace('s4p', 's513p')} {band}".split()) == 2
    assert "513 ports are past the limit of 512: set --ports" in capsys.readouterr().err


def test_too_many_files_are_refused_before_any_is_read(folder, capsys):
    for n in range(5, 514):
        (folder / f"my_export/port{n}.ffd").touch()
    assert main(PRINTED.split()) == 2
    assert "513 ports are past the limit of 512" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (lambda *_: np.linalg.cholesky(-np.eye(2)), 3, "a fault in isacbeam"),
        (lambda *_: _linalg.svd(np.full((2, 2), np.nan)), 3, "a fault in isacbeam"),
        (lambda *_: worst_case.quadratic(np.eye(2), np.ones((1, 3))), 3, "a fault in isacbeam"),
        (Mock(side_effect=KeyError("planted")), 3, "Traceback"),
        (Mock(side_effect=MemoryError), 3, "out of memory"),
        (Mock(side_effect=ib.NumericalError("planted")), 3, "a design may exist"),
        (Mock(side_effect=ib.RecoveryError("planted")), 1, "planted"),
        (Mock(side_effect=KeyboardInterrupt), 130, "interrupted"),
    ],
)
@pytest.mark.parametrize("step", ["_check_layout", "design"])
def test_a_failure_of_ours_has_its_own_status(monkeypatch, capsys, step, fault, status, message):
    monkeypatch.setattr(f"isacbeam.report.Study.{step}", fault)
    assert main(PRINTED.split()) == status
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_closed_pipe_has_its_own_status_and_the_results_are_whole(folder):
    reader, writer = os.pipe()
    os.close(reader)
    code = "import sys; from isacbeam.report.command import main; sys.exit(main())"
    command = [sys.executable, "-c", code, *PRINTED.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    assert done.stderr.splitlines() == [
        "isacbeam design: The report could not be printed in full.",
        "isacbeam design: The results are in my_design.",
    ]
    assert_weights_serve_the_users(folder / "my_design")


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True])
def test_results_beside_a_table_are_not_taken_for_input(folder, capsys, released):
    (folder / "table").mkdir()
    rows = [
        f"3e9,{-angle},{n},{value.real},{value.imag}"
        for angle, fields in zip(ANGLES, FIELDS, strict=True)
        for n, value in enumerate(fields, 1)
    ]
    header = "frequency_hz,angle_deg,port,real,imag"
    (folder / "table/p.csv").write_text("\n".join([header, *rows, ""]))
    command = ["design", "--far-fields", "table", "--output-dir", "table"]
    assert main(command) == 0
    first = capsys.readouterr().out
    if released:  # they wrote neither of these
        (folder / "table/.isacbeam.sha256").unlink()
        (folder / "table/pattern.png").unlink()
    assert main(command) == 0
    assert capsys.readouterr().out.startswith(first.partition("The results are in")[0])
    assert (folder / "table/backup").exists() == released


def test_a_killed_runs_mixture_is_repaired_even_if_this_run_fails(monkeypatch, capsys):
    monkeypatch.setattr("isacbeam.report.publishing.repair", lambda folder: [f"{folder} mended."])
    assert main(f"{PRINTED} --ports 9".split()) == 2
    assert "my_design mended." in capsys.readouterr().err


@pytest.mark.slow
def test_a_failure_while_saving_leaves_every_earlier_file(folder, capsys):
    (folder / "my_design/weights.mat").mkdir(parents=True)
    earlier = dict.fromkeys(["design.npz", "report.txt", "weights.csv"], b"old")
    for name, content in earlier.items():
        (folder / "my_design" / name).write_bytes(content)
    assert main(PRINTED.split()) == 2
    assert "weights.mat: this is a folder" in capsys.readouterr().err
    assert contents(folder / "my_design") == earlier


@pytest.mark.slow
def test_the_wheel_installs_it(checkout, folder):
    """The dependencies are this environment's, so nothing is downloaded."""
    python, site = [sys.executable, "-m"], folder / "site"
    build = [*python, "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=checkout, check=True)
    options = ["--no-deps", "--no-index", "--no-compile", "--target", site]
    subprocess.run([*python, "pip", "install", *options, *folder.glob("*.whl")], check=True)
    settings = {"PYTHONPATH": str(site), "PYTHONIOENCODING": "cp1252", "PYTHONVERBOSE": "1"}
    done = subprocess.run(
        [site / "bin/isacbeam", *PRINTED.split()], env=os.environ | settings, capture_output=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert b"passed" in done.stdout
    assert str(site / "isacbeam/report/command.py").encode() in done.stderr
    for absent in (str(checkout / "lib"), "import 'IPython'", "import 'matplotlib.pyplot'"):
        assert absent.encode() not in done.stderr
    assert_weights_serve_the_users(folder / "my_design")
