"""Warnings for designs that are certified, yet not what their maker had in mind."""

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.design.results import Design, describe_gap
from isacbeam.errors import warn
from isacbeam.scenario import Scenario
from isacbeam.solvers import choice
from isacbeam.worst_case import quadratic, to_db

OUT_OF_REACH = 0.25  # the share of the desired pattern under which only its peaks are followed
SURPLUS = 2  # radiating so many times the desired power flattens the beam,
SURPLUS_OF_PEAK = 0.4  # if the surplus is this share of the beam's level
UNSEEN_MODE = 0.1  # a mode's gain into the grid, where a full grid gives each mode about one
UNSEEN_SHARE = 0.25  # of the power, in such modes
FINE_GRID = 1.5  # directions for each mode that the grid sees
ALIKE_ELEMENTS = 0.98  # the correlation above which the grid cannot tell two elements apart
RIVAL_LOBE = 0.8  # of the main beam's peak
NEAR_GRID, NEAR_USER = 0.8, 0.3  # correlations above which a direction is no new one
HORIZON_OF_LINE, HORIZON_OF_PANEL = 1.9, 1.8  # the span of the sines, out of 2
NO_CHANGE = 1e-9  # of an objective, relative to its size


def review(task: Formulation, design: Design, solver: str, unfinished: str) -> None:
    """Warn if the design may be far from the optimum, and if the optimum itself is of no use."""
    if unfinished:
        warn(_wide_gap(task, design, solver, unfinished))
    model, covariance = task.model, design.covariance
    if task.criterion is None:
        message = _wrong_level(model, covariance) or _unseen_power(model, covariance)
    else:
        message = _fixed_objective(task, design) or task.criterion.advice(model, covariance)
    if message:
        warn(message)


def _wide_gap(task: Formulation, design: Design, solver: str, reason: str) -> str:
    """Return the warning for a proven gap far above the tolerance, when `solver` was asked for."""
    order = [] if task.model.kind == "minimax" else choice.choose(task.problem, "auto")
    untried = "structured" in (order if solver == "direct" else order[1:])
    # Under an error in the channels, the structured solver's weights are no better.
    if untried and not task.model.channel_radii.any():
        cure = ' For the exact optimum, use solver="structured", which is slower.'
    else:
        eased = {
            "a lower SINR target": task.model.scenario.users,
            "a smaller error": task.model.error,
            "looser constraints": task.constraints,
        }
        ways = " or ".join(way for way, applies in eased.items() if applies)
        cure = f" With {ways}, the gap may be narrower." if ways else ""
    return (
        "This design meets every target and constraint, but a better one may exist: its objective "
        f"is {describe_gap(design)}. The solver stopped because {reason}.{cure}"
    )


def _fixed_objective(task: Formulation, design: Design) -> str | None:
    if design.scenario.power_limit != "equal":
        return None
    ramp = np.exp(1j * np.arange(design.scenario.elements) ** 2)  # any beam will do
    white = np.eye(len(ramp), dtype=complex)
    others: tuple[np.ndarray, ...] = white, (white + np.outer(ramp, ramp.conj())) / 2
    values = [task.value(task.model.element_power * other) for other in others]
    if not np.allclose(values, design.objective, rtol=NO_CHANGE, atol=0):
        return None
    return (
        'The objective is the same for every design, because power_limit="equal" fixes each '
        'element\'s power. To let the power fall, give the scenario power_limit="total".'
    )


def _wrong_level(model: Model, covariance: Complex) -> str | None:
    scenario, steering = model.scenario, model.steering
    desired, weights = scenario.desired, scenario.angle_shares
    if not weights @ desired:
        return None
    cause = "desired is an absolute power, and does not follow total_power."
    # No R within the power limit has a larger least-squares fit to the desired pattern.
    form = steering.T * (weights * desired) @ steering.conj()
    reach = scenario.total_power * _linalg.eigvalsh(form)[-1] / (weights @ desired**2)
    if reach < OUT_OF_REACH:
        return (
            f"The desired pattern is at least {-to_db(reach):.0f} dB out of reach, so the "
            f"design follows only its peaks. {cause} Lower it by that much, or raise total_power."
        )
    wanted, sent = weights @ desired, weights @ quadratic(covariance, steering)
    if sent > SURPLUS * wanted and sent - wanted > SURPLUS_OF_PEAK * desired[weights > 0].max():
        forced = scenario.power_limit == "equal"
        unused = ' Or, if the users need less power, let some go unused with power_limit="total".'
        return (
            f"The array radiates {to_db(sent / wanted):.0f} dB more than the desired pattern, "
            f"and the surplus flattens the beam. {cause} Raise it by that much."
        ) + (unused if forced else "")
    return None


def _unseen_power(model: Model, covariance: Complex) -> str | None:
    scenario = model.scenario
    if model.kind not in ("uncompensated", "agnostic"):  # what drives the uncoupled array
        covariance = scenario.coupling.conj().T @ covariance @ scenario.coupling
    grid, users = _unit(scenario.steering), _unit(scenario.channels)
    # Modes of the array that reach neither a direction of the grid nor a user.
    seen = grid.T @ grid.conj() * scenario.elements / len(grid) + users.T @ users.conj()
    values, modes = _linalg.eigh(seen)
    unseen = modes.T[values < UNSEEN_MODE]
    whole = _reaches_horizon(scenario)
    if whole and len(grid) > FINE_GRID * (scenario.elements - len(unseen)):
        # A fine grid misses only modes that do not radiate, unless it is one cut through a panel.
        # Then it cannot tell the elements of a column apart.
        columns = _unit(grid.T)
        alike = np.abs(columns @ columns.conj().T) - np.eye(len(columns))
        if np.median(alike.max(axis=1)) < ALIKE_ELEMENTS:
            return None
    share = quadratic(covariance, unseen).sum() / max(covariance.trace().real, 1e-300)
    outside = grid[:0] if whole else _other_directions(grid, users)
    peak = quadratic(covariance, grid).max()
    if quadratic(covariance, outside).max(initial=0) > RIVAL_LOBE * peak:
        finding = "A lobe that rivals the main beam lies"
    elif share > UNSEEN_SHARE:
        finding = f"{share:.0%} of the power goes"
    else:
        return None
    other_cure = ""
    if scenario.power_limit == "equal":
        other_cure = ' Or raise desired, or let power go unused with power_limit="element".'
    return (
        f"{finding} where the grid has no samples, and so costs nothing: it leaves in other "
        "directions, or is not radiated at all. Cover every direction, finely and out to the "
        f"horizon, and give their angles_deg and elevations_deg.{other_cure}"
    )


def _other_directions(grid: Complex, users: Complex) -> Complex:
    """Return steering vectors past the grid's edge, without knowing where the elements are.

    Phases are linear in the direction cosines, so a b c* is the vector of another direction.
    """
    picks = np.random.default_rng(0).integers(len(grid), size=(3, 1000))
    a, b, c = np.exp(1j * np.angle(grid))[picks]
    others = _unit(a * b * c.conj())
    for known, likeness in (grid, NEAR_GRID), (users, NEAR_USER):
        others = others[(np.abs(others @ known.conj().T) ** 2 < likeness).all(axis=1)]
    return others


def _reaches_horizon(scenario: Scenario) -> bool:
    if scenario.angles_deg is None:
        return False
    cosines = np.sin(np.deg2rad(scenario.angles_deg))
    if scenario.elevations_deg is None or not np.ptp(scenario.elevations_deg):
        return bool(np.ptp(cosines) > HORIZON_OF_LINE)
    upward = np.sin(np.deg2rad(scenario.elevations_deg))
    return bool(min(np.ptp(cosines), np.ptp(upward)) > HORIZON_OF_PANEL)


def _unit(rows: Complex) -> Complex:
    norms = np.linalg.norm(rows, axis=1)
    return rows[norms > 0] / norms[norms > 0, None]
