"""From files to a design whose guarantee holds on fields that the design did not see."""

import json
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

import isacbeam as ib
from isacbeam.report import Parameters, Result, Study
from isacbeam.report.request import without_effect

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def data(checkout):
    return checkout / "notebooks/data"


@pytest.fixture(scope="module")
def patches(data):
    return {
        "touchstone_file": data / "patch16.s16p",
        "frequency_hz": 2.4e9,
        "element": "patch",
        "spacing_mm": 62.457,
    }


@pytest.fixture(scope="module")
def table(data):
    """The patches' fields, read without the library: frequency, azimuth, port, real, imaginary."""
    return np.loadtxt(data / "patch16_patterns.csv", delimiter=",", skiprows=1)


def written(path, rows):
    np.savetxt(
        path, rows, "%.10g", ",", header="frequency_hz,angle_deg,port,real,imag", comments=""
    )
    return path


def fields_at(table, frequency_hz, azimuths):
    rows = [table[(table[:, 0] == frequency_hz) & (table[:, 1] == a)] for a in azimuths]
    return np.array([row[:, 3] + 1j * row[:, 4] for row in rows])


def sinr_db(fields, beams):
    power = np.abs(fields @ np.hstack([beams.users, beams.sensing])) ** 2
    return 10 * np.log10(power.diagonal() / (power.sum(axis=1) - power.diagonal() + 0.01))


def weights(study, *, wide_gap=False):
    """Over a coarse band, one beam for each user is far from the bound, which allows several."""
    expected = pytest.warns(ib.DesignWarning, match="a better one may exist.*bound allows several")
    with expected if wide_gap else nullcontext():
        return ib.beamformers(study.design(tolerance=0.3))


@pytest.mark.slow
def test_band_holds_at_its_edges_and_at_withheld_frequencies(tmp_path, table):
    seen = written(tmp_path / "few.csv", table[np.isin(table[:, 0], [2.36e9, 2.4e9, 2.44e9])])
    asked = {"far_fields": seen, "frequency_hz": 2.4e9, "sinr_db": 13, "error_db": -60}
    lowest = {}
    for bandwidth_hz in 0, 80e6:
        study = Study(Parameters(**asked, bandwidth_hz=bandwidth_hz))
        beams, unit = weights(study, wide_gap=bandwidth_hz > 0), study.fields.patterns.peak
        lowest[bandwidth_hz] = [
            sinr_db(fields_at(table, f, [-45, 40]) / unit, beams).min()
            for f in (2.36e9, 2.38e9, 2.42e9, 2.44e9)
        ]
    assert min(lowest[80e6]) >= 13 > max(lowest[0][0], lowest[0][-1])


@pytest.mark.parametrize("error_db", [-60, -15])
def test_balls_hold_the_model_and_its_error_at_every_frequency(patches, error_db):
    """Squint and drift are worked out here, at frequencies between those that were sampled."""
    study = Study(Parameters(**patches, bandwidth_hz=1e8, error_db=error_db))
    scenario, error = study.scenario, 10 ** (error_db / 20)
    frequencies = np.append(np.random.default_rng(0).uniform(2.35e9, 2.45e9, 40), [2.35e9, 2.45e9])
    path = patches["touchstone_file"]
    excited = np.eye(16) + ib.antenna.scattering_from_touchstone(
        path, frequency_hz=[2.4e9, *frequencies]
    )
    excited = excited[1:] * 4 / np.linalg.norm(excited[0])
    for k, (angle, rule) in enumerate(zip(np.radians([-45, 40]), study.constraints, strict=True)):
        phases = np.outer(frequencies / 299792458e3, 62.457 * np.arange(16) * np.sin(angle))
        ideal = np.cos(angle) ** 2 * np.exp(2j * np.pi * phases)
        true = np.einsum("fmn,fm->fn", excited.conj(), ideal)
        rows = np.vstack([scenario.channels[k], rule.steering])
        centres = rows @ scenario.coupling.T
        extra = 10 ** (np.append(scenario.channel_error_db[k], rule.channel_error_db) / 20)
        sizes = np.linalg.norm(centres, axis=1)
        radii = error * np.linalg.norm(rows, axis=1) + extra * sizes
        squares = np.linalg.norm(true, axis=1)[:, None] ** 2 + sizes**2
        apart = np.sqrt(np.abs(squares - 2 * np.abs(true.conj() @ centres.T)))
        spare = radii - apart - error * np.linalg.norm(ideal[0])
        assert spare.max(axis=1).min() >= 0
        assert apart[:, 0].max() > 0.15 * sizes[0]  # the carrier's ball alone would be large


@pytest.mark.slow
def test_band_from_s_parameters_holds_on_the_patches_fields_at_its_edges(data, patches, table):
    beams = weights(Study(Parameters(**patches, bandwidth_hz=120e6)))
    both = Study(Parameters(**patches, far_fields=data / "patch16_patterns.csv"))
    scale = both.model_scale / both.fields.patterns.peak
    for edge in 2.34e9, 2.46e9:
        assert sinr_db(scale * fields_at(table, edge, [-45, 40]), beams).min() >= 10


@pytest.mark.slow
def test_user_between_samples_is_served_on_the_withheld_field(tmp_path, table):
    coarse = written(
        tmp_path / "coarse.csv", table[(table[:, 0] == 2.4e9) & (table[:, 1] % 3 == 0)]
    )
    study = Study(Parameters(far_fields=coarse, user_angles_deg=[-45, 40], error_db=-100))
    true = fields_at(table, 2.4e9, [-45, 40]) / study.fields.patterns.peak
    miss = np.linalg.norm(true.conj() - study.scenario.channels, axis=1)[1] / np.linalg.norm(
        true[1]
    )
    assert study.scenario.channel_error_db[0] == -np.inf
    assert -100 < 20 * np.log10(miss) < study.scenario.channel_error_db[1]
    assert sinr_db(true, weights(study)).min() >= 10 - 1e-4


@pytest.mark.slow
def test_comparison_tells_a_good_model_from_wrong_ones(data):
    panel = {
        "far_fields": data / "dipole16_patterns.csv",
        "touchstone_file": data / "dipole16.s16p",
        "element": "dipole",
        "rows": 4,
        "spacing_mm": [42.83, 51.39],
    }
    whole, rest = Study(Parameters(**panel)).model_error_db([0, 0, 30], [0, 45, 0])
    assert whole[0] < -30 < -10 < whole[1]  # a dipole is far from isotropic along its axis
    assert rest.max() < -30
    wrong = Study(Parameters(**panel | {"element": "patch"})).model_error_db([0], [0])[1]
    assert wrong[0] > -20


def test_assumed_element_pattern_is_stated(patches):
    assert "cos^2" in (note := Study(Parameters(**patches)).notes[-1])
    assert "assumption" in note
    assert "cos^0.5" in Study(Parameters(**patches, element_exponent=0.5)).notes[-1]


def test_folder_that_became_a_number_is_pointed_out(patches):
    assert "pass it with -r" in Study(Parameters(**patches, output_dir=7)).notes[-1]


def test_each_ports_source_reaches_the_chosen_elements(patches):
    chosen = {"source_ohm": 40 + np.arange(16) * (2 + 1j), "ports": [4, 3, 2]}
    expected = ib.coupling_from_touchstone(
        patches["touchstone_file"], frequency_hz=2.4e9, element="patch", **chosen
    )
    assert np.allclose(Study(Parameters(**patches, **chosen)).scenario.coupling, expected)


@pytest.fixture
def own_origins(tmp_path, table):
    """The patches with each phase referred to its own element, as HFSS exports an array."""
    rows = table[table[:, 0] == 2.4e9]
    turn = np.exp(1j * np.pi * (rows[:, 2] - 1) * np.sin(np.radians(rows[:, 1])))
    field = (rows[:, 3] + 1j * rows[:, 4]) * turn
    return written(tmp_path / "own.csv", np.column_stack([rows[:, :3], field.real, field.imag]))


def test_doubtful_fields_stop_the_run_unless_they_are_trusted(own_origins):
    with pytest.raises(ValueError, match=r"radiate from one point.*positions_mm.*trust_fields"):
        Study(Parameters(far_fields=own_origins))
    with pytest.warns(UserWarning, match="radiate from one point"):
        Study(Parameters(far_fields=own_origins, trust_fields=True))


def test_geometry_mends_the_phase_origin(own_origins, table):
    study = Study(Parameters(far_fields=own_origins, spacing_mm=62.45676))
    true = fields_at(table, 2.4e9, [-45, 40]) / study.fields.patterns.peak
    assert np.allclose(study.scenario.channels, true.conj(), atol=1e-4)


def test_sources_that_the_fields_cannot_follow_draw_a_warning(data):
    with pytest.warns(ib.DesignWarning, match="do not change the far fields"):
        Study(Parameters(far_fields=data / "dipole16_patterns.csv", source_ohm=75))


@pytest.mark.slow
def test_band_that_cannot_be_served_says_so(patches):
    study = Study(Parameters(**patches, ports=[1, 2, 3, 4], bandwidth_hz=1e8, sinr_db=30))
    with pytest.raises(
        ib.InfeasibleError, match=r"No design holds.*across 100 MHz.*highest SINR is \d+\.\d dB"
    ) as refusal:
        study.design()
    highest = refusal.value.max_sinr_db
    assert f"is {highest:.1f} dB" in str(refusal.value)
    reached = Study(replace(study.parameters, sinr_db=highest)).design(tolerance=10)
    assert ib.certify(reached).passed
    beyond = Study(replace(study.parameters, sinr_db=highest + 0.2))
    assert not ib.is_feasible(
        beyond.scenario, highest + 0.2, error_db=-20, constraints=beyond.constraints
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"touchstone_file": None}, "give far_fields, touchstone_file, or both"),
        ({"touchstone_file": "my_aray.s8p"}, "my_aray.s8p: no such file"),
        ({"frequency_hz": None}, "frequency_hz is required"),
        ({"frequency_hz": 2.4}, "range of 2.1 GHz to 2.7 GHz"),
        ({"bandwidth_hz": 1e9}, "range of 2.1 GHz to 2.7 GHz"),
        ({"element": None}, "element must be"),
        ({"spacing_mm": None}, "give the geometry"),
        ({"spacing_mm": 0.5}, "in millimetres"),
        ({"spacing_mm": -60}, "spacing.* positive"),
        ({"rows": 2}, "S-parameters contradict the layout.*trust_fields"),
        ({"ports": [1, 2, 9, 4, 5, 6, 7, 8, 3]}, "contradict the layout"),
        ({"rows": 3}, "does not divide the 16 ports"),
        ({"spacing_mm": None, "positions_mm": "[[0, 0], [60, 0]]"}, "must be 16 × 2 numbers"),
        ({"ports": "[0, 1, 2]"}, "from 1 to 16"),
        ({"ports": "[3]"}, "at least two ports"),
        ({"noise_power": -90}, "not decibels"),
        ({"far_fields": "patch16", "user_elevations_deg": 10}, "hold no azimuth -45° at elevation"),
        ({"far_fields": "patch16", "bandwidth_hz": 2e8}, "does not span bandwidth_hz"),
        ({"far_fields": "convergence/patch4_fine"}, "has 16 ports, and far_fields 4"),
        ({"far_fields": "convergence/patch4_fine", "bandwidth_hz": 1e6}, "band's edges"),
    ],
)
def test_mistakes_about_the_files_get_a_clear_message(data, patches, mistake, message):
    if "far_fields" in mistake:
        mistake = mistake | {"far_fields": data / f"{mistake['far_fields']}_patterns.csv"}
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        Study(Parameters(**patches | mistake))


def test_frequencies_too_far_apart_are_refused(tmp_path, table):
    far = written(tmp_path / "far.csv", table[np.isin(table[:, 0], [2.28e9, 2.4e9, 2.46e9])])
    with pytest.raises(ValueError, match="Export finer steps"):
        Study(Parameters(far_fields=far, frequency_hz=2.4e9, bandwidth_hz=1e8, user_angles_deg=70))


def test_user_in_a_null_of_the_polarisation_is_refused(data):
    with pytest.raises(ValueError, match="zero toward a user"):
        Study(Parameters(far_fields=data / "dipole16_patterns.csv", polarisation="x"))


@pytest.mark.slow
def test_band_covers_a_resonance_between_the_even_samples(tmp_path):
    f = np.arange(2300, 2500.01, 0.25) * 1e6
    S = np.tile(0.05 * (np.eye(4, k=1) + np.eye(4, k=-1)) + 0j, (len(f), 1, 1))
    S[:, 1, 1] = -0.9 / (1 + 2j * (f - 2451.5e6) / 0.5e6)
    rows = np.column_stack([f, S.reshape(len(f), -1).view(float)])
    np.savetxt(tmp_path / "notch.s4p", rows, header="Hz S RI R 50")
    array = {"frequency_hz": 2.4e9, "element": "patch", "spacing_mm": 62.457, "bandwidth_hz": 2e8}
    beams = weights(
        Study(Parameters(touchstone_file=tmp_path / "notch.s4p", **array, sinr_db=4, error_db=-40)),
        wide_gap=True,
    )
    excited = (np.eye(4) + S) * 2 / np.linalg.norm(np.eye(4) + S[400])
    users = np.radians([[-45], [40]])
    paths = -2j * np.pi * 62.457 * np.arange(4) * np.sin(users) / 299792458e3
    fields = np.cos(users) ** 2 * np.exp(f[:, None, None] * paths) @ excited
    assert min(sinr_db(field, beams).min() for field in fields) >= 4


@pytest.mark.slow
def test_cover_is_refined_before_a_band_is_refused(patches):
    study = Study(Parameters(**patches, bandwidth_hz=120e6, sinr_db=23, error_db=-60))
    assert not ib.is_feasible(study.scenario, 23, error_db=-60, constraints=study.constraints)
    beams = weights(study)
    assert min(sinr_db(rows.conj(), beams).min() for rows in study.responses) >= 23


@pytest.mark.slow
def test_refusal_names_the_allowance_that_caused_it(tmp_path, table):
    rows = table[table[:, 0] == 2.4e9]
    noise = np.random.default_rng(1).normal(size=(len(rows), 2))
    rows[:, 3:] += 0.15 * abs(rows[:, 3:]).max() * noise
    noisy = {"far_fields": written(tmp_path / "noisy.csv", rows), "ports": [1, 2, 3, 4]}
    with pytest.warns(UserWarning, match="change too fast"):
        study = Study(Parameters(**noisy, user_angles_deg=[-24.5, 20.5]))
    level = f"{study.interpolation_db.max():.0f} dB for interpolation"
    with pytest.raises(ib.InfeasibleError, match=f"one may exist.*{level}"):
        study.design()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "bandwidth_hz"), [("dipole16_patterns.csv", 0), (None, 0), (None, 40e6)]
)
def test_reflection_is_stated_and_limited(tmp_path, data, fields, bandwidth_hz):
    """Against S x, from the exported weights."""
    path, band = data / "dipole16.s16p", 3.5e9 + np.linspace(-0.5, 0.5, 41) * bandwidth_hz
    asked = {"touchstone_file": path, "frequency_hz": 3.5e9, "bandwidth_hz": bandwidth_hz}
    asked |= {"power_limit": "element", "error_db": -30, "total_power": 4, "noise_power": 0.1}
    if fields:
        asked |= {"far_fields": data / fields}
    else:
        asked |= {"element": "dipole", "spacing_mm": 42.83, "ports": [4, 3, 2, 1], "sinr_db": 3}
    S = ib.antenna.scattering_from_touchstone(path, frequency_hz=band, ports=asked.get("ports"))
    worst = {}
    for limit in None, -15:
        study = Study(Parameters(**asked, max_reflection_db=limit))
        result = Result(study, study.design(tolerance=0.3))
        result.save(tmp_path)
        saved = loadmat(tmp_path / "weights.mat")
        waves = S @ np.hstack([saved["W_c"], saved["W_s"]])
        back = 10 * np.log10((abs(waves) ** 2).sum(axis=2).max(axis=0) * S.shape[1] / 4)
        assert result.reflection_db == pytest.approx(back, abs=0.01)
        port, worst[limit] = saved["ports"][back.argmax(), 0], back.max()
        assert f"Port {port:.0f} gets the most power back: {back.max():.1f} dB" in str(result)
    assert -17 < worst[-15] <= -15 < worst[None]


def test_a_refusal_does_not_advise_a_lower_target_where_none_helps(patches):
    study = Study(Parameters(**patches, ports=[1, 2], user_angles_deg=0, max_reflection_db=-60))
    with pytest.raises(ib.InfeasibleError, match="Lower error_db, or raise max_ref") as refusal:
        study.design()
    assert refusal.value.max_sinr_db == -np.inf


def test_reflection_limit_needs_s_parameters(data):
    with pytest.raises(ValueError, match="max_reflection_db needs touchstone_file"):
        Study(Parameters(far_fields=data / "dipole16_patterns.csv", max_reflection_db=-10))


def test_numbering_comes_from_the_index_or_is_stated_and_shown(tmp_path):
    """Each field has its own origin, and the ports count down y from the corner at +x, +y."""
    places = np.array([(x, y, 0) for x in (30, 15, 0) for y in (15, 0)])
    t, p = np.radians(np.mgrid[0:91:5, 0:361:10].reshape(2, -1))
    own = np.column_stack([np.cos(t) * np.cos(p), 0 * t, -np.cos(t) * np.sin(p), 0 * t])
    for n in range(6):
        header = "0 90 19\n0 360 37\nFrequencies 1\nFrequency 1e10"
        np.savetxt(tmp_path / f"e{n}.ffd", own, header=header, comments="")
    users = np.radians([[-45], [40]])
    true = np.cos(users) * np.exp(2j * np.pi * np.sin(users) * places[:, 0] / 29.9792458)
    grid = {"far_fields": tmp_path, "rows": 2, "spacing_mm": 15}

    stated = Study(Parameters(**grid, numbering="columns", first_corner="xmax-ymax"))
    assert np.allclose(stated.responses[0], true)
    assert "along the columns, from the corner xmax-ymax" in stated.assumptions[0]

    sources = {
        n: {"file_name": f"e{n}.ffd", "location": list(at / 1e3)} for n, at in enumerate(places)
    }
    index = {"element_pattern": sources, "touchstone_file": "sweep.s6p"}
    (tmp_path / "metadata.json").write_text(json.dumps(index))
    indexed = Study(Parameters(**grid))
    assert np.allclose(indexed.responses[0], true)
    assert "yours are not used" in indexed.assumptions[0]
    assert without_effect(indexed)[0].startswith("spacing_mm has no effect here: the index")
    assert "sweep.s6p: no such file" in indexed.notes[-1]
    (tmp_path / "sweep.s6p").write_text("# GHz S RI\n10" + " 0.1 0" * 36 + "\n")
    assert np.allclose(Study(Parameters(far_fields=tmp_path)).scattering.matrices, 0.1)


def test_a_radar_alone_on_perfectly_matched_ports(tmp_path):
    (tmp_path / "a.s2p").write_text("# GHz S RI\n2" + " 0" * 8 + "\n3" + " 0" * 8 + "\n")
    array = {"frequency_hz": 2.4e9, "element": "patch", "spacing_mm": 60, "bandwidth_hz": 1e7}
    asked = {"user_angles_deg": [], "max_reflection_db": -20}
    study = Study(Parameters(touchstone_file=tmp_path / "a.s2p", **array, **asked))
    assert Result(study, study.design(tolerance=0.3)).reflection_db.max() < -100
