"""Exact extremes over a ball of errors, from an eigendecomposition and a root in one variable.

This is what checks the solvers, so it shares no code with them and uses no LMI.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex, Real

SINR_TOLERANCE_DB = 1e-4
"""A target or a constraint counts as met when it falls short by no more than this."""
POWER_TOLERANCE = 1e-6
"""The relative error allowed in an element's power."""


def quadratic(forms: Complex, vectors: Complex) -> Real:
    """Return vᴴ Q v for each row v, with one Q for all rows or one for each."""
    if forms.ndim == 2:
        return np.vecdot(vectors, vectors @ forms.T).real
    return np.vecdot(vectors, (forms @ vectors[..., None])[..., 0]).real


def min_on_ball(form: ArrayLike, centre: ArrayLike, radius: ArrayLike) -> tuple[Real, Complex]:
    """Return the exact minimum of (x + e)ᴴ Q (x + e) over ‖e‖ ≤ r, and an e that attains it.

    This is the trust-region subproblem, and decides the paper's template (23). For the maximum,
    negate Q and the result. Under an error ‖Δ‖₂ ≤ ε, an uncoupled vector a has the ball x = Z̄ a,
    r = ε ‖a‖.

    Args:
        form: Q, (N, N) Hermitian. It need not be definite.
        centre: x, (N,), or (C, N) for one result in each row.
        radius: r, one number or one for each row.

    Example:
        >>> least, error = ib.min_on_ball(np.eye(2), centre=[3, 4], radius=1)
        >>> print(least.round(3), error.real.round(3))
        16.0 [-0.6 -0.8]
    """
    matrix = _checks.array("form", form, (None, None), complex)
    if matrix.shape != matrix.T.shape or (
        np.linalg.norm(matrix - matrix.conj().T) > 1e-6 * np.linalg.norm(matrix)
    ):
        raise ValueError("form must be a square Hermitian matrix")
    matrix, centres = (matrix + matrix.conj().T) / 2, _checks.rows("centre", centre, len(matrix))
    radii = _checks.one_or_each("radius", radius, len(centres), "centres")
    if (radii < 0).any():
        raise ValueError("radius must not be negative: it is a length, not decibels")
    errors = worst_errors(matrix, centres, radii)
    least = quadratic(matrix, centres + errors)
    return (least[0], errors[0]) if np.ndim(centre) == 1 else (least, errors)


def worst_errors(forms: Complex, centres: Complex, radii: Real) -> Complex:
    """Return the e with ‖e‖ ≤ radius that minimises (centre + e)ᴴ Q (centre + e), for each row."""
    if not radii.any():
        return np.zeros(centres.shape, complex)
    values, vectors = _linalg.eigh(forms)
    errors = _diagonal_errors(values, _times(centres, vectors.conj()), radii)
    return _times(errors, vectors.swapaxes(-1, -2))


def largest_radii(forms: Complex, centres: Complex, levels: Real | float, limit: Real) -> Real:
    """Return the largest radius, up to `limit`, within which vᴴ Q v ≥ level, by bisection."""
    values, vectors = _linalg.eigh(forms)
    centres, low, high = _times(centres, vectors.conj()), np.zeros(len(centres)), limit
    for _ in range(55):
        middle = (low + high) / 2
        worst = centres + _diagonal_errors(values, centres, middle)
        holds = np.sum(values * np.abs(worst) ** 2, axis=1) >= levels
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low


def _times(rows: Complex, matrices: Complex) -> Complex:
    return rows @ matrices if matrices.ndim == 2 else (rows[:, None, :] @ matrices)[:, 0]


def _diagonal_errors(values: Real, centres: Complex, radii: Real) -> Complex:
    """Do `worst_errors` in the basis of Q's eigenvectors, given its rising eigenvalues.

    The minimiser is e = −(Q + λI)⁻¹ Q x, at the least λ ≥ max(0, −λ_min) that puts it in the ball.
    """
    values = values / np.maximum(np.abs(values).max(axis=-1, keepdims=True), 1e-300)
    # In units of the radius, so that the ball is the unit ball.
    size = np.where(radii > 0, radii, 1)[:, None]
    slope = values * centres / size
    gaps = values - np.minimum(values[..., :1], 0)
    shift = np.maximum((np.abs(slope) - gaps).max(axis=1, keepdims=True), 1e-100)
    for _ in range(100):  # Newton's method on 1 / ‖e‖ rises to the root and never passes it
        errors = -slope / (gaps + shift)
        power = np.abs(errors) ** 2
        length = np.sqrt(power.sum(axis=1, keepdims=True))
        if (length < 1 + 1e-13).all():
            break
        rate = np.maximum((power / (gaps + shift)).sum(axis=1, keepdims=True), 1e-300)
        shift += np.maximum(length - 1, 0) * length**2 / rate
    errors /= np.maximum(length, 1)
    # With no slope along a direction of negative curvature, the unused radius goes that way.
    unused = np.where((values[..., 0] < 0) & (shift[:, 0] <= 1e-100), 1 - length[:, 0] ** 2, 0)
    errors[:, 0] += np.sqrt(np.maximum(unused, 0))
    return radii[:, None] * errors


def envelope(covariance: Complex, centres: Complex, radii: Real) -> tuple[Real, Real]:
    """Return the least and the greatest vᴴ R v over each ball: the two sides of (21)."""
    lower, upper = (
        quadratic(covariance, centres + worst_errors(sign * covariance, centres, radii))
        for sign in (1, -1)
    )
    return np.maximum(lower, 0), upper


def mse_bound(lower: Real, upper: Real, desired: Real, weights: Real | None = None) -> float:
    """Return the matching MSE if every angle took the worse edge of its envelope, as in (20)."""
    return float(np.average(np.maximum(upper - desired, desired - lower) ** 2, weights=weights))


def sinr(covariance: Complex, parts: Complex, channels: Complex, noise: Real | float) -> Real:
    """Return each user's linear SINR of (3), for channels of shape (..., K, N)."""
    interference = np.maximum(quadratic(covariance - parts, channels), 0)
    return np.maximum(quadratic(parts, channels), 0) / (interference + noise)


def worst_sinr(
    covariance: Complex, parts: Complex, centres: Complex, radii: Real, noise: Real | float
) -> tuple[Real, Complex]:
    """Return each user's lowest linear SINR over its ball, and the error that gives it.

    Dinkelbach's iteration: the error that most undercuts the current ratio gives a lower one.
    """
    errors = np.zeros_like(centres)
    lowest = sinr(covariance, parts, centres, noise)
    for _ in range(100):
        forms = parts - lowest[:, None, None] * (covariance - parts)  # Γ times those of (22)
        trial = worst_errors(forms, centres, radii)
        ratio = sinr(covariance, parts, centres + trial, noise)
        better = ratio < lowest * (1 - 1e-13)
        if not better.any():
            break
        lowest, errors = np.where(better, ratio, lowest), np.where(better[:, None], trial, errors)
    return lowest, errors


def margin_db(
    credit: Complex, debit: Complex, levels: Real, centres: Complex, radii: Real
) -> float:
    """Return by how much vᴴ (credit − debit) v ≥ level holds on all the balls, for two forms ⪰ 0.

    With each term moved to the side where it is positive, this is the least ratio of the two
    sides. Dinkelbach's iteration finds the greatest value of its inverse.
    """
    load, vectors = 0.0, centres
    for step in range(100):
        owed = np.maximum(quadratic(debit, vectors), 0) + np.maximum(levels, 0)
        held = np.maximum(quadratic(credit, vectors), 0) + np.maximum(-levels, 0)
        found = float(np.max(owed / np.maximum(held, 1e-30 * owed + 1e-300)))
        if step and found <= load * (1 + 1e-12):
            break
        load = found
        vectors = centres + worst_errors(load * credit - debit, centres, radii)
    return -float(to_db(load))


def excess(element_power: Real, power_limit: str) -> float:
    """Return the fraction by which powers, each over P_t / N, pass the limit."""
    return float(element_power.mean() if power_limit == "total" else element_power.max()) - 1


def to_db(power: Real | float) -> Real:
    """Return 10 log₁₀, with zero as minus infinity. For plots, `display.decibels` has a floor."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(power, float))
