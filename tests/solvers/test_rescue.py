"""Problems of the stress run on which the direct solver's descents end without feasible weights."""

import pytest

import isacbeam as ib

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::isacbeam.DesignWarning")]

SLOW_TO_RESTORE, RUNAWAY = 10379, 11579


def test_weights_that_nearly_meet_a_ceiling_are_restored_however_slowly(benchmarks):
    """Weights that are sought without regard to the objective have ten times the error."""
    design = ib.robust_design(**benchmarks("stress").random_problem(SLOW_TO_RESTORE))
    assert ib.certify(ib.beamformers(design)).passed
    assert design.gap < 0.3


def test_a_search_that_breaks_down_still_gives_weights_and_hides_no_wide_gap(benchmarks):
    [verdict, quality] = benchmarks("stress").check(RUNAWAY)
    assert verdict == "direct: solved"
    assert "over 10%" not in quality or "with a warning" in quality
