"""Recompute the direct solver's bound from its multipliers, with none of its code.

For a ball with centre x and radius r, call Z = v vᴴ + E a moment if E ⪰ 0 and
‖v − x‖² + tr E ≤ r². Then tr(Z Q) lies between the least and the greatest vᴴ Q v on the ball.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import direct
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.dual import Dual
from isacbeam.solvers.direct.lagrangian import Lagrangian
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.problem import Options


def moment(centre, radius, basis, shrink, spread):
    """Build Z from the solver's numbers, and check that it is a moment."""
    error = basis @ ((shrink - 1) * (basis.conj().T @ centre))
    everywhere = spread[-1] * np.eye(len(centre))
    scatter = everywhere + (basis * (spread[:-1] - spread[-1])) @ basis.conj().T
    assert spread.min() >= 0
    assert np.vdot(error, error).real + scatter.trace().real <= radius**2 * (1 + 1e-8)
    return np.outer(centre + error, (centre + error).conj()) + scatter


def matching_minorant(problem, found):
    """With e ≥ d − tr(Z₋R) and e ≥ tr(Z₊R) − d, and e² / M ≥ y e − M y² / 4 for any y."""
    worst, basis, count = found.envelope.worst, found.point.basis.vectors, len(problem.desired)
    constant, slope = 0, 0
    for m, ball in enumerate(zip(problem.steering, problem.steering_radii, strict=True)):
        under, over = -found.slopes[0, m], found.slopes[1, m]
        assert min(under, over) >= 0
        lower, upper = (
            moment(*ball, basis, worst.shrink[e, m], worst.spread[e, m]) for e in (0, 1)
        )
        constant += (under - over) * problem.desired[m] - count * (under + over) ** 2 / 4
        slope += over * upper - under * lower
    return constant, slope


def lagrangian(problem, found):
    """Return the constant, and the slope in the sensing covariance and in each user's."""
    constant, slope = matching_minorant(problem, found.objective)
    prices, margins = found.power.multipliers, found.rows.margins
    assert problem.power_limit == "equal" or prices.min() >= 0
    assert problem.power_limit != "total" or np.ptp(prices) == 0
    constant -= prices.sum()
    slacks = np.array([slope + np.diag(prices)] * (1 + problem.users))
    for i, (centre, radius, shares, level) in enumerate(zip(*problem.all_rows, strict=True)):
        multiplier = found.rows.multipliers[i]
        assert multiplier >= 0
        basis = found.point.basis.vectors @ margins.turns[margins.rows.group[i]]
        z = moment(centre, radius, basis, margins.worst.shrink[i], margins.worst.spread[i])
        constant += multiplier * level
        slacks -= multiplier * (shares[0] + np.append(0, shares[1:]))[:, None, None] * z
    return constant, slacks


def confining_form(problem, stage, objective):
    """Return the solver's G, after checking that tr(G R) ≤ 1 follows from what is known."""
    identity = np.eye(problem.elements)
    known = [identity / problem.elements]
    if problem.constraints:
        centres, radii, _, levels = problem.constraints  # ceilings
        worst = stage.found.rows.margins.vectors[problem.users :]
        assert (np.linalg.norm(worst - centres, axis=1) <= radii * (1 + 1e-8)).all()
        moments = [
            np.outer(v, v.conj()) + np.outer(x, x.conj()) + r**2 * identity / problem.elements
            for v, x, r in zip(worst, centres, radii, strict=True)
        ]
        known.append(np.mean(np.array(moments) / (-2 * levels[:, None, None]), axis=0))
    form, level = stage.dual.confinement
    if np.isfinite(level):
        point = stage.found.point  # any tangent plane will do, so take the solver's
        white = np.sqrt(point.power / problem.elements) * identity
        louder = Point.rank_one(tuning.LOUDER * np.hstack([point.weights, white]), users=0)
        constant, slope = matching_minorant(problem, objective.evaluate(louder))
        known.append(slope / (level - constant))
    assert np.allclose(form, np.mean(known, axis=0), rtol=0, atol=1e-9 * np.abs(form).max())
    return form


def recomputed(problem, stage, objective):
    """Return a stage's constant, its slacks, how far its power prices may fall, and G if any."""
    leeway = np.inf if problem.power_limit == "equal" else stage.found.power.multipliers.min()
    confinement = None
    if stage.dual.confinement:
        confinement = confining_form(problem, stage, objective), stage.dual.confinement.level
    return *lagrangian(problem, stage.found), leeway, confinement


def proven(constant, slacks, leeway, confinement):
    bound = constant + slacks.shape[1] * min(np.linalg.eigvalsh(slacks).min(), leeway)
    if confinement:
        form, level = confinement
        lowest = min(eigh(slack, form, eigvals_only=True)[0] for slack in slacks)
        bound = max(bound, min(constant + min(lowest, 0), level))
    return bound


@pytest.mark.parametrize(
    ("elements", "changes", "ceiling"),
    [
        (8, {}, None),
        (8, {"power_limit": "element"}, 0.02),
        (8, {"power_limit": "total", "total_power": 1000}, None),
        pytest.param(40, {}, None, marks=pytest.mark.slow),  # past single precision's threshold
        pytest.param(48, {"power_limit": "total", "total_power": 50}, 0.02, marks=pytest.mark.slow),
    ],
)
def test_the_bound_follows_from_the_multipliers(monkeypatch, elements, changes, ceiling):
    scenario = replace(ib.paper_scenario(elements=elements, angles=3 * elements + 1), **changes)
    rules = [ib.Ceiling(scenario.steering[-3:-1], ceiling)] if ceiling else []
    problem = Formulation(Model(scenario, "robust", -30), 6, rules).problem
    proofs, advance, mixed = {}, Lagrangian.advance, Dual.mixed

    def recording(state, *arguments):
        if not state.stages:  # the start's multipliers count too
            proofs[state.stage.dual] = recomputed(problem, state.stage, state.objective)
        stage = advance(state, *arguments)
        proofs[stage.dual] = recomputed(problem, stage, state.objective)
        return stage

    def mixing(earlier, later, share):
        """A weighted mean of functions that lie below the objective does so too."""
        assert 0 <= share <= 1
        mean, old, new = mixed(earlier, later, share), proofs[earlier], proofs[later]
        parts = [(1 - share) * a + share * b for a, b in zip(old[:3], new[:3], strict=True)]
        proofs[mean] = *parts, new[3]
        return mean

    monkeypatch.setattr(Lagrangian, "advance", recording)
    monkeypatch.setattr(Dual, "mixed", mixing)
    solution = direct.solve(problem, Options(tolerance=0.025 if elements > 32 else None))

    bound = max(proven(*proof) for proof in proofs.values())
    assert solution.bound == pytest.approx(bound, rel=1e-6)
    assert bound <= solution.objective < 1.03 * bound
