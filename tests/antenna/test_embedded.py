import numpy as np
import pytest

from isacbeam import antenna
from isacbeam.antenna import (
    EmbeddedPatterns,
    coupling_from_patterns,
    read_embedded_patterns,
)
from isacbeam.antenna.formats import pattern_csv

CLEAN = """angle_deg,port,real,imag
-10,1,1.0,0.0
-10,2,0.0,0.1
20.5,1,-10.0,0.0
20.5,2,0.0,-1.0
"""
FIELD = np.array([[1, 0.1j], [-10, -1j]])
BAND = "frequency_hz,angle_deg,port,real,imag\n2.4e9,0,1,1,0\n2.5e9,0,1,0,2\n"


def read(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "patterns.csv"
    path.write_bytes(text.encode(encoding))
    return read_embedded_patterns(path, **options)


def radiated(positions, excitation, azimuth, elevation):
    """Physics, without the library: a path shorter by d advances the phase by 2πd."""
    theta, psi = np.deg2rad(azimuth), np.deg2rad(elevation)
    toward = np.column_stack([-np.sin(theta) * np.cos(psi), -np.sin(psi)])
    return np.exp(2j * np.pi * toward @ positions.T) @ excitation


def test_response_radiates_the_field():
    patterns, weights = EmbeddedPatterns(FIELD, [-10, 20]), np.array([1 + 2j, 0.5j])
    assert patterns.response(normalise=False).conj() @ weights == pytest.approx(FIELD @ weights)


def test_directions_are_looked_up_on_the_whole_tables_scale():
    patterns = EmbeddedPatterns(FIELD, [5, 5], [0, 30])
    assert np.linalg.norm(patterns.response()[1]) ** 2 == pytest.approx(2)
    assert np.array_equal(patterns.response(5), patterns.response()[:1])
    assert np.array_equal(
        patterns.response([5, 5], elevations_deg=[30, 0]), patterns.response()[::-1]
    )
    with pytest.raises(ValueError, match=r"no azimuth 6°.*nearest is 5° at 30°"):
        patterns.response(6, elevations_deg=30)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FIELD, [0]), "angles_deg must have shape"),
        ((FIELD, [0, 1], [0]), "elevations_deg must have shape"),
        ((FIELD[0], [0, 1]), "field must have shape"),
        ((0 * FIELD, [0, 1]), "field is empty or zero"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        EmbeddedPatterns(*arguments)


def test_fit_recovers_the_conjugate_transpose_of_an_unsymmetric_excitation():
    rng = np.random.default_rng(0)
    excitation = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    positions = antenna.planar_array(2, 3)
    azimuth, elevation = antenna.direction_grid(range(-80, 81, 20), range(-60, 61, 20))
    element = np.cos(np.deg2rad(azimuth)) * np.exp(0.01j * elevation)
    field = element[:, None] * radiated(positions, excitation, azimuth, elevation)
    patterns = EmbeddedPatterns(field, azimuth, elevation, phase_origin="common")
    fitted = coupling_from_patterns(patterns, positions, element_pattern=element)
    assert fitted == pytest.approx(antenna.normalise_coupling(excitation.conj().T))


def cut(positions, angles):
    return EmbeddedPatterns(radiated(positions, np.eye(len(positions)), angles, 0 * angles), angles)


def test_fit_refuses_what_the_directions_cannot_determine():
    panel = antenna.planar_array(2, 3)
    patterns = cut(panel, np.arange(-90, 91))
    with pytest.raises(ValueError, match="only 3 of the 6 elements"):
        coupling_from_patterns(patterns, panel)
    with pytest.raises(ValueError, match="positions holds 4 elements"):
        coupling_from_patterns(patterns, panel[:4])


def test_fit_warns_of_a_narrow_sector():
    row = antenna.linear_array(8)
    with pytest.warns(UserWarning, match="poorly"):
        coupling_from_patterns(cut(row, np.arange(-15, 16)), row)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.upper().replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , ").replace("\n", ",\n,,,,\n\n"),
        CLEAN.replace("20.5", '"20.5"').replace("angle_deg", '"Angle (deg)"'),
        "Range 2, angle step 0,5°\n\n" + CLEAN + "# end\n",
        "# " + CLEAN.replace(",1,", ",1.000e+00,"),
        "note,port,phase_deg,magnitude_db,angle_deg\n"
        '"a, b",2,-90,0,20.5\n,1,0,0,-10\n,1,180,20,20.5\n,2,90,-20,-10\n',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    patterns = read(tmp_path, text, encoding)
    assert patterns.field == pytest.approx(FIELD)
    assert patterns.angles_deg.tolist() == [-10, 20.5]
    assert patterns.elevations_deg is None


def test_elevations_sort_like_direction_grid(tmp_path):
    rows = "".join(f"{az},{el},1,{az},{el}\n" for az in (2, 1) for el in (30, 0))
    patterns = read(tmp_path, "angle_deg,elevation_deg,port,real,imag\n" + rows)
    azimuth, elevation = antenna.direction_grid([1, 2], [0, 30])
    assert np.array_equal(patterns.field[:, 0], azimuth + 1j * elevation)
    assert np.array_equal(patterns.elevations_deg, elevation)


def test_frequency_is_selected(tmp_path):
    assert read(tmp_path, BAND, frequency_hz=2.5e9).field.tolist() == [[2j]]


@pytest.mark.parametrize(
    ("text", "frequency_hz", "message"),
    [
        ("", None, "no header"),
        ("angle_deg,port,gain\n", None, "needs real and imag"),
        ("angle_deg,port,real,imag\n", None, "no data"),
        ("angle_deg,port,real,imag,real\n", None, "names real twice"),
        (CLEAN[:-6], None, "line 5 has 3 cells"),
        (CLEAN.replace(".", ","), None, "line 2 has 6 cells"),
        (
            CLEAN.replace("20.5,2,0.0,-1.0\n", ""),
            None,
            "1 samples of port 2 are not in the directions",
        ),
        (CLEAN + "-10,1,5,5\n", None, "port 1 has two different values at the angles -10°"),
        (CLEAN.replace("0.1", "nan"), None, "line 3: imag must be a finite number"),
        (CLEAN.replace("0.1", ""), None, "line 3: imag"),
        (CLEAN.replace(",1,", ",0,"), None, "counted from 1"),
        (CLEAN.replace("-10.0", '"-1,000"'), None, "one decimal mark"),
        (BAND, None, "2400000000, 2500000000"),
        (BAND, 2.4, "2400000000, 2500000000"),
        (BAND + "2.4e9,0,2,1,0\n", 2.5e9, "1 of the 2 ports"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, frequency_hz, message):
    with pytest.raises(ValueError, match=f"patterns.csv: .*{message}"):
        read(tmp_path, text, frequency_hz=frequency_hz)


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(pattern_csv.MAX_BYTES + 1)
    with pytest.raises(ValueError, match=r"huge\.csv.*limit of 256 MiB"):
        read_embedded_patterns(tmp_path / "huge.csv")
