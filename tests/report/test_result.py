"""The report's figures, against sums that are done here from the weights and the raw array."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import find_peaks

import isacbeam as ib
from isacbeam.report import Parameters, Result, Study

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow]

N, HALF_WAVE_MM = 6, 62.45676
APART = abs(np.subtract.outer(range(N), range(N)))
S = np.where(APART == 0, 0.2, 0.15j**APART)
EXCITED = (np.eye(N) + S) * np.sqrt(N) / np.linalg.norm(np.eye(N) + S)
BEAMS = [[-40.3, -15], [10, 35]]


def designed(folder, scattering=S, **asked):
    rows = "\n".join(" ".join(map(str, row.view(float))) for row in scattering + 0j)
    (folder / "a.s6p").write_text(f"# GHz S RI R 50\n2 {rows}\n3 {rows}\n")
    array = {"touchstone_file": folder / "a.s6p", "frequency_hz": 2.4e9, "element": "patch"}
    array |= {"spacing_mm": HALF_WAVE_MM, "element_exponent": 0, "sinr_db": 5}
    study = Study(Parameters(**array | asked))
    return Result(study, study.design(tolerance=0.3))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    asked = {"user_angles_deg": [-60, 65], "sinr_db": [6, 8], "total_power": 4, "noise_power": 0.05}
    return designed(tmp_path_factory.mktemp("row"), beams_deg=BEAMS, error_db=-25, **asked)


def all_weights(result):
    return np.hstack([result.beamformers.users, result.beamformers.sensing])


def fields(angles_deg, ratio=1):
    phases = np.pi * ratio * np.outer(np.sin(np.radians(angles_deg)), range(N))
    return np.exp(-1j * phases) @ EXCITED


def extremes(result, angle_deg):
    """The least and greatest power over the ball, from the dual of each problem."""
    weights = all_weights(result) / 2
    values, vectors = np.linalg.eigh(weights @ weights.conj().T)
    parts, radius2 = abs(fields([angle_deg])[0] @ vectors) ** 2, N * 10 ** (-25 / 10)

    def dual(log_step, sign, start):
        price = start + np.exp(log_step)
        return price * radius2 - parts @ (sign * values * price / (sign * values + price))

    low, high = (
        minimize_scalar(dual, bounds=(-20, 10), args=case).fun
        for case in [(1, 0), (-1, values[-1])]
    )
    return -low, high


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", text)]


def db(power):
    return 10 * np.log10(power)


def test_each_beams_level_and_ripple(result):
    for edges, row in zip(BEAMS, result.sections["Radar"].table[1:], strict=True):
        angles = np.linspace(*edges, 51)
        power = np.sum(abs(fields(angles) @ all_weights(result)) ** 2, axis=1) / 4
        low, high = np.transpose([extremes(result, angle) for angle in angles])
        asked = db(result.design.scenario.desired.max() / 4)
        plain = db(power.mean()), np.ptp(db(power))
        expected = [asked, *plain, db(low.mean()), db(high.max() / low.min())]
        assert numbers(" ".join(row[1:])) == pytest.approx(expected, abs=0.07)


def test_the_highest_side_lobe_is_a_peak_outside_the_beams(result):
    angles = np.linspace(-90, 90, 3601)
    power = np.sum(abs(fields(angles) @ all_weights(result)) ** 2, axis=1) / 4
    peaks = find_peaks(np.pad(power, 1))[0] - 1
    peaks = [n for n in peaks if not any(start <= angles[n] <= end for start, end in BEAMS)]
    top = max(peaks, key=power.__getitem__)
    level, azimuth, _, worst = numbers(result.sections["Radar"].lines[0])
    assert azimuth == pytest.approx(angles[top], abs=0.5)
    expected = db(power[top]), db(extremes(result, angles[top])[1])
    assert (level, worst) == pytest.approx(expected, abs=0.07)


def test_the_tolerances_use_up_the_error_bound(result):
    gain, phase, gain_alone, phase_alone = numbers(result.sections["Hardware"].lines[1])
    for gain_db, phase_deg in (gain, phase), (gain_alone, 0), (0, phase_alone):
        spread = abs(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)) - 1)
        assert -25.5 < 20 * np.log10(spread * np.linalg.norm(EXCITED, 2)) <= -25


def test_waveforms_and_returned_power(result):
    weights, lines = all_weights(result), result.sections["Hardware"].lines
    radar = np.count_nonzero(np.sum(abs(weights[:, 2:]) ** 2, axis=0) > 4e-6)
    assert numbers(lines[0])[:3] == [2 + radar, 2, radar]
    share = np.linalg.norm(S @ weights) ** 2 / np.linalg.norm(weights) ** 2
    assert lines[2].startswith(f"{share:.1%} of the power comes back")
    assert lines[3] == result.verdict[-1]  # released programs find the worst port there
    assert result.warnings == []


def test_the_picture_shows_the_reports_pattern_beams_and_users(result):
    (axes,) = result.picture().axes
    curve, asked, *users = axes.lines
    angles = curve.get_xdata()
    power = np.sum(abs(fields(angles) @ all_weights(result)) ** 2, axis=1) / 4
    assert curve.get_ydata() == pytest.approx(db(power), abs=1e-3)
    lit = angles[asked.get_ydata() > -10]
    assert (lit.min(), lit.max()) == (-40.3, 35)
    assert [line.get_xdata()[0] for line in users] == [-60, 65]
    assert [band.get_label() for band in axes.collections] == ["Worst cases"]


def test_a_panel_is_judged_between_the_directions_that_it_was_designed_on(tmp_path):
    box, users = [5, 25, 15, 35], {"user_angles_deg": -30, "user_elevations_deg": -20}
    result = designed(tmp_path, 0 * S, rows=2, beams_deg=[box], **users)
    azimuth, elevation = np.radians(np.mgrid[5:25:41j, 15:35:41j].reshape(2, -1, 1))
    y, x = np.divmod(range(N), 3)
    field = np.exp(-1j * np.pi * (x * np.sin(azimuth) * np.cos(elevation) + y * np.sin(elevation)))
    power = np.sum(abs(field @ all_weights(result)) ** 2, axis=1)
    (beam,) = result.pattern.beams
    assert (beam.level_db, beam.ripple_db) == pytest.approx(
        (db(power.mean()), np.ptp(db(power))), abs=0.05
    )
    assert {axes.get_title() for axes in result.picture().axes} >= {"At elevation 24°"}


def test_a_weak_beam_draws_a_warning_whose_cures_work(tmp_path):
    narrow = designed(tmp_path, beams_deg=[-1, 1])
    (beam,) = narrow.pattern.beams
    short = f"{beam.asked_db - beam.level_db:.1f} dB under its level"
    assert short in str(narrow).partition("Asked for")[0]
    assert "widen beams_deg or raise beam_level_db" in narrow.warnings[-1]
    for cure in {"beams_deg": [-10, 10]}, {"beam_level_db": beam.asked_db + 5}:
        cured = designed(tmp_path, **{"beams_deg": [-1, 1]} | cure)
        assert cured.pattern.beams[0].level_db > beam.level_db + 1


def test_returning_most_of_the_power_draws_a_warning(tmp_path):
    assert designed(tmp_path, 0.8 * np.eye(N)).warnings[0].startswith("64% of the power comes back")


def test_the_guaranteed_sinr_is_the_lowest_across_the_band(tmp_path):
    result = designed(tmp_path, bandwidth_hz=2e8, error_db=-40, sinr_db=12)
    table = np.array(result.sections["Users' SINR"].table[1:])
    guaranteed, plain = (np.array(numbers(" ".join(table[:, n]))) for n in (4, 5))
    responses = [fields([-45, 40], ratio) for ratio in np.linspace(2.3, 2.5, 21) / 2.4]
    power = abs(responses @ all_weights(result)) ** 2
    own = power.diagonal(axis1=1, axis2=2)
    assert plain == pytest.approx(db(own / (power.sum(axis=2) - own + 0.01)).min(axis=0), abs=0.02)
    assert (guaranteed >= 12).all() and (guaranteed < plain).all()
    assert (plain < result.certificate.worst_sinr_db).any()  # the carrier's figure would flatter


@pytest.fixture
def export(tmp_path):
    """Two ports that accept all their power, and S at 50 Ω although theirs is 450 Ω."""
    t, p = np.radians(np.mgrid[0:91:10, 0:361:30].reshape(2, -1))
    own = np.column_stack([np.cos(t) * np.cos(p), 0 * t, -np.cos(t) * np.sin(p), 0 * t])
    sources = {}
    for n in range(2):
        header = "0 90 10\n0 360 13\nFrequencies 1\nFrequency 1e10"
        np.savetxt(tmp_path / f"e{n}.ffd", 15 * own, header=header, comments="")
        powers = {f"{kind}_power": {"1e10": 1.0} for kind in ("incident", "radiated", "accepted")}
        sources[n] = {"file_name": f"e{n}.ffd", "location": [0.015 * n, 0, 0], **powers}
    index = {"element_pattern": sources, "touchstone_file": "a.s2p"}
    (tmp_path / "metadata.json").write_text(json.dumps(index))
    (tmp_path / "a.s2p").write_text("# GHz S RI R 50\n10 0.8 0 0 0 0 0 0.8 0\n")
    return {"far_fields": tmp_path, "user_angles_deg": 0}


def test_s_parameters_that_contradict_the_accepted_power_are_not_used_in_silence(export):
    with pytest.warns(ib.DesignWarning, match="contradicts the far fields|is not used"):
        assert Study(Parameters(**export)).scattering is None
    with pytest.raises(ValueError, match=r"set source_ohm.*set accept to accepted-power"):
        Study(Parameters(**export, max_reflection_db=-10))
    with pytest.warns(ib.DesignWarning, match="Accepted: accepted-power"):
        assert Study(Parameters(**export, accept="accepted-power")).scattering
    matched = Study(Parameters(**export, max_reflection_db=-10, source_ohm=450))
    assert np.allclose(matched.scattering.matrices, 0)
