import numpy as np
import pytest

import isacbeam as ib
from isacbeam import antenna
from isacbeam.antenna import (
    EmbeddedPatterns,
    coupling_from_patterns,
    read_embedded_patterns,
)
from isacbeam.extras.hardware.formats import pattern_csv

pytestmark = pytest.mark.filterwarnings("error")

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
        CLEAN.replace("imag\n", "imag\ndeg,-,V/m,V/m\n"),
        CLEAN.replace("_deg", "").replace("imag\n", "imag\n[°],,(a.u.),(a.u.)\n"),
        CLEAN + "-10,1,1.0,0.0\n-10,2,0.0,0.1\n",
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
        ("", None, "It is empty"),
        ("a,b\n", None, "no header"),
        ("angle_deg,port,gain\n", None, "needs real and imag"),
        ("angle_deg,port,real,imag\n", None, "no data"),
        ("angle_deg,port,real,imag,real\n", None, "names real twice"),
        (CLEAN.replace("imag\n", "imag\nrad,,V,V\n"), None, "in deg by the header, and in rad"),
        (CLEAN[:-6], None, "line 5 has 3 cells"),
        (CLEAN.replace(".", ","), None, "line 2 has 6 cells"),
        (
            CLEAN.replace("20.5,2,0.0,-1.0\n", ""),
            None,
            "1 samples of port 2 are not in the directions",
        ),
        (CLEAN + "-10,1,5,5\n", None, "port 1 has two different values at the angles -10°"),
        (CLEAN.replace("0.1", "inf"), None, "line 3: imag must be a finite number"),
        (CLEAN.replace("0.1", ""), None, r"port 2 .* as at \(-10°, 0°\)"),
        (CLEAN.replace("20.5,2", ",2"), None, "line 5: angle"),
        ("f (GHz),theta,phi,r*Re{E_x} (V),r*Im{E_x} (V)\n", None, "Ex, Ey and Ez.*E_theta"),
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


ROW = antenna.linear_array(6)
GRID = np.arange(-90, 91, 5.0)
COUPLING = antenna.coupling_model(ROW, model="voltage")


def coupled(angles=GRID):
    return (antenna.steering_vectors(ROW, angles) @ COUPLING.T).conj()


def test_a_phase_referred_to_each_element_is_moved_to_one_origin():
    local = coupled() * antenna.steering_vectors(ROW, GRID)
    patterns = EmbeddedPatterns(local, GRID, positions=ROW)
    assert patterns.field == pytest.approx(coupled())
    assert patterns.response(-43, normalise=False).conj() == pytest.approx(coupled(-43), abs=1e-4)
    with pytest.warns(UserWarning, match="own element.*positions"):
        unplaced = EmbeddedPatterns(local, GRID)
    assert coupling_from_patterns(unplaced, ROW) == pytest.approx(COUPLING)
    assert EmbeddedPatterns(coupled(), GRID, positions=ROW).field == pytest.approx(coupled())


@pytest.mark.parametrize("field", [coupled()[::-1], coupled().conj(), coupled()[:, ::-1]])
def test_a_wrong_sign_time_factor_or_order_shows_against_the_positions(field):
    with pytest.warns(UserWarning, match="sign of the angles"):
        EmbeddedPatterns(field, GRID, positions=ROW)


@pytest.mark.parametrize("flipped", [GRID < 0, GRID > 0])
def test_half_cuts_joined_with_opposite_signs(flipped):
    patterns = EmbeddedPatterns(coupled() * np.where(flipped, -1, 1)[:, None], GRID)
    fitted = coupling_from_patterns(patterns, ROW)
    assert antenna.estimate_error(fitted, model=COUPLING).error_db < -100
    with pytest.warns(UserWarning, match="opposite signs"):
        patterns.response([-2, 2])


def test_fit_warns_of_what_no_matrix_explains():
    with pytest.warns(UserWarning, match="misses the patterns.*phase origin"):
        coupling_from_patterns(EmbeddedPatterns(coupled(), GRID), ROW + np.array([2, 0]))


def test_a_turntable_counts_from_0_to_360(tmp_path):
    angles = np.r_[0:61:10, 300:360:10]
    rows = [
        f"{angles[m]},{n + 1},{z.real},{z.imag}\n" for (m, n), z in np.ndenumerate(coupled(angles))
    ]
    patterns = read(tmp_path, "angle_deg,port,real,imag\n" + "".join(rows))
    desired = ib.desired_pattern(patterns.angles_deg, [(-20, 20)])
    assert patterns.angles_deg[desired == desired.max()].tolist() == [0, 10, 20, 340, 350]
    between = [-20, -4, 356, 33]
    found = patterns.response(between, normalise=False).conj()
    assert found == pytest.approx(coupled(between), abs=3e-3)
    assert patterns.covers([60, 61, 180, -61, -60]).tolist() == [True, False, False, False, True]


def test_a_cut_is_interpolated_though_its_phase_wraps_between_samples():
    places = np.column_stack([np.random.default_rng(1).permutation(16) / 2, np.zeros(16)])
    patterns, between = cut(places, GRID), np.linspace(-60, 60, 77)
    right = radiated(places, np.eye(16), between, 0 * between)
    assert patterns.response(between).conj() == pytest.approx(right, abs=1e-6)


def test_a_grid_of_azimuths_and_elevations_is_interpolated_but_a_scatter_is_not():
    panel, axis = antenna.planar_array(3, 3), np.arange(-60, 61, 10)
    azimuth, elevation = antenna.direction_grid(axis, axis)
    field = radiated(panel, np.eye(9), azimuth, elevation)
    found = EmbeddedPatterns(field, azimuth, elevation).response(
        [[7, -59]], elevations_deg=[-33, 2]
    )
    assert found.conj() == pytest.approx(radiated(panel, np.eye(9), [7, -59], [-33, 2]))
    scatter = EmbeddedPatterns(field[::3], azimuth[::3], elevation[::3])
    assert scatter.covers([0, 7]).tolist() == [True, False]


@pytest.mark.parametrize("lost", ["-20.0,3,,\n", "-20.0,3,NaN,nan\n", "-20.0,3,#N/A,-\n", ""])
def test_a_dropped_reading_costs_only_its_direction(tmp_path, lost):
    rows = [
        lost if (GRID[m], n) == (-20, 2) else f"{GRID[m]},{n + 1},{z.real},{z.imag}\n"
        for (m, n), z in np.ndenumerate(coupled())
    ]
    patterns = read(tmp_path, "angle_deg,port,real,imag\n" + "".join(rows))
    assert patterns.field == pytest.approx(coupled()[GRID != -20])
    assert "1 of 37 directions lack a port's reading" in patterns.notes[1]
    assert patterns.response(-20, normalise=False).conj() == pytest.approx(coupled(-20), abs=1e-3)
    assert patterns.interpolation_error(-20) > 0


def test_mutations_give_a_clear_error_or_the_right_answer(tmp_path, fuzz):
    rows = [
        f"{GRID[m]},{n + 1},{z.real:+.5e},{z.imag:+.5e}\n"
        for (m, n), z in np.ndenumerate(coupled())
    ]
    path = tmp_path / "patterns.csv"
    path.write_text("angle_deg,port,real,imag\n" + "".join(rows[:30]))

    def first_row():
        patterns = read_embedded_patterns(path, ports=range(1, 7))
        # A table that is cut between two directions is a sound, smaller table.
        return patterns.field[:1]

    fuzz(path, first_row)


@pytest.mark.parametrize("twin", [12.300000000000002, 12.300003])
@pytest.mark.parametrize("blank", [(), (0,), (1,)])
def test_angles_that_differ_by_rounding_are_one_direction(tmp_path, twin, blank):
    angles = [*GRID.tolist(), 12.3, twin]
    field = coupled(angles)
    field[-2:, :2] += [[0.05], [-0.05]]  # the two readings have their own noise
    rows = [
        f"{angles[m]!r},{n + 1}," + ("," if n == 2 and m - 37 in blank else f"{z.real},{z.imag}")
        for (m, n), z in np.ndenumerate(field)
    ]
    patterns = read(tmp_path, "angle_deg,port,real,imag\n" + "\n".join(rows) + "\n")
    assert patterns.field == pytest.approx(coupled(np.sort(angles[:-1])), abs=1e-5)
    assert "are averaged" in repr(patterns)


def test_a_second_pattern_in_one_table_is_not_averaged_away(tmp_path):
    rows = [
        f"{GRID[m]},{n + 1},{gain * z.real},{z.imag}\n"
        for gain in (1, 1.02)
        for (m, n), z in np.ndenumerate(coupled())
    ]
    with pytest.raises(ValueError, match="two different values"):
        read(tmp_path, "angle_deg,port,real,imag\n" + "".join(rows))


@pytest.mark.parametrize("spacing", [0.5, 0.7, 1.3])
@pytest.mark.parametrize("axis", [0, 1])
def test_phase_centres_are_not_aliased_on_a_coarse_cut(spacing, axis):
    def field(angles):
        turn = np.radians(angles)[:, None]
        return np.cos(turn) * np.exp(-2j * np.pi * spacing * np.arange(3) * np.sin(turn))

    angles, between = np.arange(-60, 61, 15.0), np.array([-37.5, -7.5, 22.5])
    patterns = EmbeddedPatterns(field(angles), *np.roll([angles, 0 * angles], axis, 0))
    azimuths, elevations = np.roll([between, 0 * between], axis, 0)
    found = patterns.response(azimuths, elevations_deg=elevations, normalise=False).conj()
    assert patterns.phase_centres[:, axis] == pytest.approx(spacing * np.arange(3), abs=0.01)
    assert found == pytest.approx(field(between), abs=1e-3)


@pytest.mark.parametrize(
    "wanted",
    [
        antenna.direction_grid(range(-39, 40, 6), range(-39, 40, 6)),
        antenna.direction_grid([-58, 58], range(-60, 61, 6)),  # along a row, at the table's edge
    ],
)
def test_noise_does_not_inflate_the_estimate_of_interpolation(wanted):
    panel, axis = antenna.planar_array(4, 4), np.arange(-60, 61, 6)
    sampled = antenna.direction_grid(axis, axis)
    field = radiated(panel, np.eye(16), *sampled)
    field += 0.02 * np.random.default_rng(2).normal(size=(len(field), 32)).view(complex)
    patterns = EmbeddedPatterns(field, *sampled, positions=panel)
    estimate = patterns.interpolation_error(wanted[0], elevations_deg=wanted[1])
    found = patterns.response(wanted[0], elevations_deg=wanted[1], normalise=False).conj()
    true = np.linalg.norm(found - radiated(panel, np.eye(16), *wanted), axis=1) / 4
    assert 0 < 20 * np.log10(np.median(estimate) / np.median(true)) < 3


@pytest.mark.slow
def test_the_estimate_covers_withheld_samples_of_the_simulated_dipoles(checkout):
    table = np.loadtxt(checkout / "notebooks/data/dipole16_patterns.csv", delimiter=",", skiprows=1)
    theta, phi = np.unique(table[:, 2]), np.unique(table[:, 3])
    field = table[:, 4:].copy().view(complex).T.reshape(2, 16, len(theta), len(phi))
    full = antenna.patterns_from_fields(*field, theta, phi)
    thin = antenna.patterns_from_fields(*field[:, :, ::2, ::2], theta[::2], phi[::2])
    near = np.hypot(full.angles_deg, full.elevations_deg) < 60
    where = {"angles_deg": full.angles_deg[near], "elevations_deg": full.elevations_deg[near]}
    found, estimate = thin.response(**where, normalise=False), thin.interpolation_error(**where)
    true = np.linalg.norm(found.conj() - full.field[near], axis=1) / np.linalg.norm(found, axis=1)
    assert np.mean(estimate > 0) > 0.7
    assert (estimate > true)[estimate > 0].all()
