"""Warnings for designs that are optimal and certified, yet not what their maker had in mind."""

import numpy as np

from isacbeam._checks import Complex
from isacbeam.design.model import Model
from isacbeam.errors import warn
from isacbeam.scenario import Scenario
from isacbeam.worst_case import decibels, quadratic


def review(model: Model, covariance: Complex) -> None:
    """Warn if the desired pattern does not suit the power, or the grid misses where it goes."""
    if message := _wrong_level(model, covariance) or _unseen_power(model, covariance):
        warn(message)


def _wrong_level(model: Model, covariance: Complex) -> str | None:
    scenario, steering = model.scenario, model.steering
    weights = np.ones(len(steering)) if scenario.angle_weights is None else scenario.angle_weights
    desired, weights = scenario.desired, weights / weights.sum()
    if not weights @ desired:
        return None
    cause = "desired is an absolute power, and does not follow total_power."
    # No R within the power limit has a larger least-squares fit to the desired pattern.
    form = steering.T * (weights * desired) @ steering.conj()
    reach = scenario.total_power * np.linalg.eigvalsh(form)[-1] / (weights @ desired**2)
    if reach < 0.25:
        return (
            f"The desired pattern is at least {-decibels(reach):.0f} dB out of reach, so the "
            f"design follows only its peaks. {cause} Lower it by that much, or raise total_power."
        )
    wanted, sent = weights @ desired, weights @ quadratic(covariance, steering)
    if sent > 2 * wanted and sent - wanted > 0.4 * desired[weights > 0].max():
        forced = ', or let power go unused with power_limit="total"'
        return (
            f"The array radiates {decibels(sent / wanted):.0f} dB more than the desired pattern, "
            f"and the surplus flattens the beam. {cause} Raise it by that much"
            f"{forced * (scenario.power_limit == 'equal')}."
        )
    return None


def _unseen_power(model: Model, covariance: Complex) -> str | None:
    scenario = model.scenario
    if model.kind not in ("uncompensated", "agnostic"):  # what drives the uncoupled array
        covariance = scenario.coupling.conj().T @ covariance @ scenario.coupling
    grid, users = _unit(scenario.steering), _unit(scenario.channels)
    # Modes of the array that reach neither a direction of the grid nor a user.
    seen = grid.T @ grid.conj() * scenario.elements / len(grid) + users.T @ users.conj()
    values, modes = np.linalg.eigh(seen)
    unseen = modes.T[values < 0.1]
    whole = _reaches_horizon(scenario)
    if whole and len(grid) > 1.5 * (scenario.elements - len(unseen)):
        # A fine grid misses only modes that do not radiate, unless it is one cut through a panel.
        # Then it cannot tell the elements of a column apart.
        columns = _unit(grid.T)
        alike = np.abs(columns @ columns.conj().T) - np.eye(len(columns))
        if np.median(alike.max(axis=1)) < 0.98:
            return None
    share = quadratic(covariance, unseen).sum() / max(covariance.trace().real, 1e-300)
    outside = grid[:0] if whole else _other_directions(grid, users)
    if quadratic(covariance, outside).max(initial=0) > 0.8 * quadratic(covariance, grid).max():
        finding = "A lobe that rivals the main beam lies"
    elif share > 0.25:
        finding = f"{share:.0%} of the power goes"
    else:
        return None
    forced = '. Or raise desired, or let power go unused with power_limit="element"'
    return (
        f"{finding} where the grid has no samples, and so costs nothing: it leaves in other "
        "directions, or is not radiated at all. Cover every direction, finely and out to the "
        "horizon, and give their angles_deg and elevations_deg"
        f"{forced * (scenario.power_limit == 'equal')}."
    )


def _other_directions(grid: Complex, users: Complex) -> Complex:
    """Return steering vectors past the grid's edge, without knowing where the elements are.

    Phases are linear in the direction cosines, so a b c* is the vector of another direction.
    """
    picks = np.random.default_rng(0).integers(len(grid), size=(3, 1000))
    a, b, c = np.exp(1j * np.angle(grid))[picks]
    others = _unit(a * b * c.conj())
    for known, likeness in (grid, 0.8), (users, 0.3):
        others = others[(np.abs(others @ known.conj().T) ** 2 < likeness).all(axis=1)]
    return others


def _reaches_horizon(scenario: Scenario) -> bool:
    if scenario.angles_deg is None:
        return False
    cosines = np.sin(np.deg2rad(scenario.angles_deg))
    if scenario.elevations_deg is None or not np.ptp(scenario.elevations_deg):
        return bool(np.ptp(cosines) > 1.9)
    return bool(min(np.ptp(cosines), np.ptp(np.sin(np.deg2rad(scenario.elevations_deg)))) > 1.8)


def _unit(rows: Complex) -> Complex:
    norms = np.linalg.norm(rows, axis=1)
    return rows[norms > 0] / norms[norms > 0, None]
