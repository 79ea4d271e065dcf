"""The notes that tell a reader where the text does not describe their run."""

import numpy as np
import pytest

from isacbeam.display import Claims, claims


@pytest.fixture
def notes(monkeypatch):
    shown = []
    monkeypatch.setattr(claims, "publish", lambda kind, content: shown.append(content))
    return shown


@pytest.mark.parametrize("angles", [[-45, 40], (-45.0, 40), np.array([-45, 40])])
def test_the_defaults_show_nothing_however_they_are_typed(notes, angles):
    claim = Claims({"angles": angles, "seed": None, "jobs": 8}, angles=[-45, 40], seed=None)
    claim("It holds", True, np.ones(3) > 0)
    claim.recap()
    assert claim.reachable(10, highest_db=10.5) == 10
    assert notes == []


@pytest.mark.parametrize("value", [[-45], [[1, 2], [3]], None, "<b>", 0])
def test_a_changed_parameter_is_named_and_stays_text(notes, value):
    assert Claims({"angles": value, "seed": 0}, angles=[-45, 40], seed=0).changed == {
        "angles": value
    }
    (note,) = notes
    assert "angles = " in note and "(not [-45, 40])" in note and "seed" not in note
    assert note.count("<b>") == 1


@pytest.mark.parametrize("test", [False, None, [], [True, False], np.array([np.nan]) > 0])
def test_a_claim_fails_unless_all_of_its_evidence_supports_it(notes, test):
    claim = Claims({})
    claim("P2 wins", True, test)
    claim.recap()
    assert "“P2 wins”" in notes[0] and "1 of the statements" in notes[1]

    claim("P2 wins", True)  # as when the reader mends the cell and runs it again
    claim.recap()
    assert len(notes) == 2


def test_a_claim_needs_a_test():
    with pytest.raises(TypeError, match="has no test"):
        Claims({})("P2 wins")


@pytest.mark.parametrize(("highest", "margin", "lower"), [(10.2, 0, 9), (11, 2, 8), (-2.3, 0, -3)])
def test_a_target_out_of_reach_is_lowered_with_a_note(notes, highest, margin, lower):
    assert Claims({}).reachable(10, highest, margin_db=margin) == lower
    assert "A target of 10 dB is infeasible" in notes[0] and f"{abs(lower)} dB." in notes[0]


def test_no_target_is_made_up_when_none_exists():
    with pytest.raises(ValueError, match="cancel a user's channel"):
        Claims({}).reachable(10, -np.inf)
