"""What every solver promises, whichever its method."""

from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import choice, reference
from isacbeam.solvers.problem import CONVERGED, NEARLY_CONVERGED, Options

SMALL = ib.paper_scenario(elements=4, angles=9)


def posed(scenario=SMALL, error_db=-30):
    return Formulation(Model(scenario, "robust", error_db), 3).problem


@pytest.mark.parametrize("name", [*choice.OWN, "clarabel"])
def test_an_exact_match_lies_within_the_floor(name):
    problem = posed(ib.paper_scenario(elements=4, angles=9, users=0), -np.inf)
    problem = replace(problem, desired=np.linalg.norm(problem.steering, axis=1) ** 2)  # R = I
    if name in choice.OWN:
        found = choice.OWN[name].solve(problem, Options())
    else:
        found = reference.solve(problem, name)
    assert found.objective <= found.floor < 1e-7
    assert found.iterations > 0
    assert found.stopped in (CONVERGED, NEARLY_CONVERGED)
    assert not found.unfinished
