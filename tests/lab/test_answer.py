"""The lab's Python, outside the browser: what it says is what the library finds."""

import html
import json
import re
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

import isacbeam as ib
from lab import designs
from lab.answer import answer
from lab.setting import Setting

PAGE = (Path(__file__).parents[2] / "book/lab/page/lab.html").read_text("utf-8")
PRESETS = {name: html.unescape(q) for q, name in re.findall(r'href="\?(.*?)".*>(.*?)</a>', PAGE)}
SMALL = {"elements": 6, "user_angles_deg": [-50, 35], "sinr_db": 4, "level_db": 3}


@pytest.fixture(autouse=True)
def nothing_remembered():
    designs._design.cache_clear()


def result(**setting):
    found = json.loads(answer(json.dumps(setting)))
    return found | {design["kind"]: design["measured"] for design in found["designs"]}


def preset(name, **changes):
    values = {key: json.loads(f"[{text}]") for key, text in parse_qsl(PRESETS[name])}
    return result(**{k: v if len(v) > 1 else v[0] for k, v in values.items()} | changes)


def test_the_defaults_are_the_papers():
    ours, papers = Setting().scenario(), ib.paper_scenario()
    for name in "steering", "desired", "channels", "coupling":
        np.testing.assert_array_equal(getattr(ours, name), getattr(papers, name))


@pytest.mark.parametrize(
    "changes",
    [{}, {"beams": [-10, 31], "coupling": "dipole", "rician_factor": 30, "seed": 4, "level_db": 5}],
)
def test_the_program_reproduces_the_download(tmp_path, monkeypatch, capsys, changes):
    found = result(**SMALL | changes)
    monkeypatch.chdir(tmp_path)
    exec(found["program"], {})
    assert Path("weights.csv").read_text() == found["download"]["csv"]
    assert capsys.readouterr().out.strip() == found["download"]["certificate"]


def test_the_figures_and_the_sentence_are_those_of_the_weights():
    found = result(**SMALL, error_db=-20, mismatch_db=-20)
    scenario = Setting(6, (-50, 35), level_db=3).scenario()
    weights = ib.beamformers(ib.compensated_design(scenario, 4, solver="direct", tolerance=0.01))
    worst = ib.certify(weights, error_db=-20).worst_sinr_db
    assert found["compensated"]["worst_sinr"] == pytest.approx(worst, abs=1e-3)
    assert min(found["robust"]["worst_sinr"]) >= 4
    assert f"dB (robust), {worst.min():.1f} dB (compensated)" in found["sentence"]
    assert f"{10 * np.log10(ib.matching_mse(weights)):.1f}".replace("-", "−") in found["sentence"]
    assert found["robust"]["misses"] == 0 < found["compensated"]["misses"]
    lower, upper = np.array(found["robust"]["band"])
    assert (lower < found["robust"]["pattern"]).all() and (found["robust"]["pattern"] < upper).all()


def test_a_design_is_made_again_only_if_it_depends_on_what_changed(monkeypatch):
    first = result(**SMALL)
    monkeypatch.setattr(ib, "compensated_design", None)
    bounded = result(**SMALL, error_db=-20)
    assert bounded["compensated"]["worst_sinr"] < first["compensated"]["worst_sinr"]
    assert bounded["robust"]["passed"] and "eta = -20 dB" in bounded["download"]["certificate"]
    monkeypatch.setattr(ib, "robust_design", None)
    assert result(**SMALL, mismatch_db=-30)["robust"]["misses"] == 0 < first["robust"]["misses"]


def test_an_impossible_target_gives_the_highest_sinr_and_an_offer_that_works():
    found = result(**SMALL | {"sinr_db": 30})
    highest = ib.max_sinr_db(Setting(6, (-50, 35)).scenario(), error_db=-30, solver="structured")
    stated = float(re.search(r"can be had is ([\d.]+) dB", found["sentence"])[1])
    assert highest - 0.03 < stated <= highest
    assert found["download"] is None
    assert result(**SMALL | found["offers"][0]["change"])["robust"]["passed"]


def test_an_error_that_cancels_a_channel_offers_no_target():
    found = result(**SMALL, error_db=0)
    assert "no SINR can be guaranteed" in found["sentence"]
    assert "nothing (compensated)" in found["sentence"]
    assert found["offers"] == []


@pytest.mark.parametrize(("level_db", "word"), [(9, "shortfall"), (-3, "surplus")])
def test_a_level_that_does_not_suit_the_array_is_pointed_out(level_db, word):
    (offer,) = result(**SMALL | {"level_db": level_db})["offers"]
    assert word in offer["remark"]
    assert result(**SMALL | offer["change"])["offers"] == []


def test_a_solver_that_cannot_decide_is_reported_as_that(monkeypatch):
    def undecided(*_, **__):
        raise ib.NumericalError("Neither weights nor a proof")

    monkeypatch.setattr(ib, "robust_design", undecided)
    found = result(**SMALL)
    assert found["sentence"].startswith("No robust weights were found")
    assert found["designs"][0]["warnings"] == ["Neither weights nor a proof"]
    assert found["download"] is None


def test_a_solve_is_given_up_once_it_is_not_wanted(monkeypatch):
    monkeypatch.setattr(ib, "beamformers", lambda *_, **__: pytest.fail("the solve went on"))
    assert answer(json.dumps(SMALL), is_wanted=lambda: False) is None


@pytest.mark.slow
def test_each_preset_makes_its_point():
    assert set(PRESETS) == {"The guarantee", "Its price", "Too much", "Close users"}
    found = preset("The guarantee")
    assert found["robust"]["misses"] == 0 and found["compensated"]["misses"] > 100
    found = preset("Its price")
    assert round(10 ** ((found["robust"]["mse"] - found["compensated"]["mse"]) / 10)) == 2
    found = preset("Too much")
    assert found["designs"][0]["infeasible"]
    assert min(found["compensated"]["misses"], found["uncompensated"]["misses"]) > 100
    close, scattered = preset("Close users"), preset("Close users", rician_factor=1)
    assert close["robust"]["mse"] > scattered["robust"]["mse"] + 6
