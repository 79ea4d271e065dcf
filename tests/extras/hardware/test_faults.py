"""Errors and warnings about files can be told apart without reading their text."""

import json
import pickle
import re
import warnings

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.antenna import read_embedded_patterns, scattering_from_touchstone
from isacbeam.extras.hardware import far_fields, faults
from isacbeam.extras.hardware.scattering import check_accepted_power

pytestmark = pytest.mark.filterwarnings("error")

ANGLES = np.arange(-60, 61, 10)
FIELD = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(ANGLES)), range(3)))


def table(path, ports=(1, 2, 3)):
    rows = [
        f"{angle},{port},{value.real},{value.imag}\n"
        for port in ports
        for angle, value in zip(ANGLES, FIELD[:, (port - 1) % 3], strict=True)
    ]
    path.write_text("angle_deg,port,real,imag\n" + "".join(rows))
    return path


def test_a_warning_names_its_check_and_points_at_the_caller():
    with pytest.warns(ib.DesignWarning) as caught:
        ib.antenna.EmbeddedPatterns(FIELD[:, ::-1], ANGLES, positions=[0, 0.5, 1])
    (said,) = caught
    copy = pickle.loads(pickle.dumps(said.message))
    assert (copy.check, copy.about_positions, said.filename) == ("positions", True, __file__)
    assert not faults.FileWarning("positions", "tilted-axes").about_positions


def test_every_check_that_warns_is_listed(checkout):
    source = "".join(path.read_text("utf-8") for path in (checkout / "lib").rglob("*.py"))
    used = set(re.findall(r'\bdoubt\(\s*"([^"]*)"', source))
    assert len(used) > 20
    assert used <= set(faults.CHECKS)


@pytest.mark.parametrize("folder", ["plain", "binary_phase"])
def test_a_message_does_not_depend_on_the_folder(tmp_path, folder):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "a.csv").write_text("angle_deg,port,real,imag\n0,1,1,0\n10,1,oops,0\n")
    with pytest.raises(faults.FileError, match="line 3"):
        read_embedded_patterns(tmp_path / folder)


def test_a_failure_of_ours_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(far_fields, "polarise", lambda *_: np.ones(2) + np.ones(3))
    with pytest.raises(ValueError, match=r"^operands"):
        read_embedded_patterns(table(tmp_path / "a.csv"))


def test_too_many_ports_are_refused_before_their_data_are_read(tmp_path):
    (tmp_path / "a.s3p").write_text("# GHz S RI\n1 damaged\n")
    with pytest.raises(faults.TooManyPortsError, match=r"a\.s3p: 3 ports .* limit of 2"):
        scattering_from_touchstone(tmp_path / "a.s3p", frequency_hz=1e9, max_ports=2)
    for n in range(3):
        (tmp_path / f"{n}.ffd").write_text("damaged\n")
    with pytest.raises(faults.TooManyPortsError):
        read_embedded_patterns(tmp_path, max_ports=2)


def test_only_the_chosen_ports_count_toward_the_limit(tmp_path):
    (tmp_path / "a.s3p").write_text("# GHz S RI\n1" + " 0 0" * 9 + "\n")
    for read, path in [
        (scattering_from_touchstone, tmp_path / "a.s3p"),
        (read_embedded_patterns, table(tmp_path / "a.csv")),
    ]:
        read(path, frequency_hz=1e9, ports=[1, 3], max_ports=2)
        with pytest.raises(faults.TooManyPortsError):
            read(path, frequency_hz=1e9, ports=[1, 2, 3], max_ports=2)


@pytest.mark.parametrize("resave", [str, lambda text: '\ufeff"' + text.replace("\n", '";;\r\n', 1)])
def test_our_own_results_are_never_input(tmp_path, resave):
    table(tmp_path / "p.csv")
    weights = tmp_path / "weights.csv"
    text = "# isacbeam weights: format version 1\nport,signal,stream,real,imag\n1,user,1,1,0\n"
    weights.write_text(resave(text), "utf-8")
    for name in "weights.mat", "design.npz", "report.txt":
        (tmp_path / name).touch()
    for source in tmp_path, tmp_path / "*", sorted(tmp_path.glob("*.csv")):
        patterns = read_embedded_patterns(source)
        assert patterns.field == pytest.approx(FIELD)
        assert "not needed" not in repr(patterns)
    with pytest.raises(faults.FileError, match="results that isacbeam wrote"):
        read_embedded_patterns(weights)


def test_the_first_line_of_exported_weights_is_the_one_that_marks_them():
    from isacbeam.extras.files.export import CONVENTIONS

    assert CONVENTIONS[0].startswith("isacbeam weights:")


def test_a_table_of_the_users_may_be_called_weights(tmp_path):
    table(tmp_path / "weights.csv")
    (tmp_path / "array.s3p").touch()
    (tmp_path / "report.txt").touch()
    assert "not needed: report.txt." in repr(read_embedded_patterns(tmp_path))


def test_tables_of_several_arrays_ask_for_a_choice_and_not_for_an_order(tmp_path):
    table(tmp_path / "array1.csv", [1])
    table(tmp_path / "array16.csv")
    with pytest.raises(faults.FileError, match=r"array16\.csv.*Choose one file"):
        read_embedded_patterns(tmp_path)


@pytest.mark.parametrize("kind", ["json", "xml", "ffs"])
@pytest.mark.parametrize("ports", [None, [2]])
def test_s_parameters_are_held_to_the_accepted_power(tmp_path, kind, ports):
    # On 460 Ω, half of one port's wave reaches the other, and so 75% of the power is accepted.
    own = np.array([[0, 0.5], [0.5, 0]])
    impedance = 460 * (np.eye(2) + own) @ np.linalg.inv(np.eye(2) - own)
    at_50 = (impedance - 50 * np.eye(2)) @ np.linalg.inv(impedance + 50 * np.eye(2))
    path = tmp_path / "a.s2p"
    path.write_text(f"# GHz S RI R 50\n1 {' '.join(f'{value} 0' for value in at_50.flat)}\n")
    for n in 0, 1:
        if kind == "ffs":
            head = "3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n-1\n1.5\n2\n1e9\n1 1\n0 0 "
        else:
            head = "0 0 1\n0 0 1\nFrequencies 1\nFrequency 1e9\n"
        (tmp_path / f"{n}.{'ffs' if kind == 'ffs' else 'ffd'}").write_text(head + "1 0 0 0\n")
    if kind == "json":
        powers = {"incident_power": {"1e9": 2}, "accepted_power": {"1e9": 1.5}}
        sources = {n: {"file_name": f"{n}.ffd", "location": [n, 0, 0], **powers} for n in (0, 1)}
        (tmp_path / "index.json").write_text(json.dumps({"element_pattern": sources}))
    elif kind == "xml":
        entries = "".join(
            f"<Source><Filename>{n}.ffd</Filename><ReferenceLocation>{n},0,0</ReferenceLocation>"
            "<Power Freq='1GHz'><IncidentPower>2</IncidentPower>"
            "<AcceptedPower>1.5</AcceptedPower></Power></Source>"
            for n in (0, 1)
        )
        (tmp_path / "index.xml").write_text(f"<M><ElementPatterns>{entries}</ElementPatterns></M>")
    patterns = read_embedded_patterns(tmp_path, ports=ports)
    assert check_accepted_power(patterns, path, source_ohm=460)
    with warnings.catch_warnings(record=True, action="always") as said:
        assert not check_accepted_power(patterns, path)
    assert [doubt.message.check for doubt in said] == ["accepted-power"]
    assert "accepts 75.0%" in str(said[0].message)
