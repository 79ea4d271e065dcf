"""Exact extremes over a ball of errors, from an eigendecomposition and a root in one variable.

This is what checks the solvers, so it shares no code with them and uses no LMI.
"""

import numpy as np

from isacbeam._checks import Complex, Real

SINR_TOLERANCE_DB = 1e-4
"""A target counts as met when the SINR falls short by no more than this."""
POWER_TOLERANCE = 1e-6
"""The relative error allowed in an element's power."""


def quadratic(forms: Complex, vectors: Complex) -> Real:
    """Return vᴴ Q v for each row v, with one Q for all rows or one for each."""
    if forms.ndim == 2:
        return np.vecdot(vectors, vectors @ forms.T).real
    return np.vecdot(vectors, (forms @ vectors[..., None])[..., 0]).real


def worst_errors(forms: Complex, centres: Complex, radii: Real) -> Complex:
    """Return the e with ‖e‖ ≤ radius that minimises (centre + e)ᴴ Q (centre + e), for each row.

    The minimiser is e = −(Q + λI)⁻¹ Q x, at the least λ ≥ max(0, −λ_min) that puts it in the ball.
    """
    values, vectors = np.linalg.eigh(forms)
    values = values / np.maximum(np.abs(values).max(axis=-1, keepdims=True), 1e-300)
    # In units of the radius, so that the ball is the unit ball.
    size = np.where(radii > 0, radii, 1)[:, None]
    slope = values * (centres[:, None, :] @ vectors.conj())[:, 0] / size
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
    return radii[:, None] * (vectors @ errors[..., None])[..., 0]


def envelope(covariance: Complex, centres: Complex, radii: Real) -> tuple[Real, Real]:
    """Return the least and the greatest vᴴ R v over each ball."""
    lower, upper = (
        quadratic(covariance, centres + worst_errors(sign * covariance, centres, radii))
        for sign in (1, -1)
    )
    return np.maximum(lower, 0), upper


def mse_bound(lower: Real, upper: Real, desired: Real) -> float:
    """Return the matching MSE if every angle took the worse edge of its envelope."""
    return float(np.mean(np.maximum(upper - desired, desired - lower) ** 2))


def sinr(covariance: Complex, parts: Complex, channels: Complex, noise: Real | float) -> Real:
    """Return each user's linear SINR, for channels of shape (..., K, N)."""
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
        trial = worst_errors(parts - lowest[:, None, None] * (covariance - parts), centres, radii)
        ratio = sinr(covariance, parts, centres + trial, noise)
        better = ratio < lowest * (1 - 1e-13)
        if not better.any():
            break
        lowest, errors = np.where(better, ratio, lowest), np.where(better[:, None], trial, errors)
    return lowest, errors


def decibels(power: Real | float) -> Real:
    """Return 10 log₁₀, with zero as minus infinity and no warning."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(power, float))
