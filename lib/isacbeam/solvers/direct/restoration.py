"""Feasibility restoration: from weights that nearly meet the constraints to ones that do."""

import numpy as np
from scipy.optimize import nnls

from isacbeam._checks import Complex
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.penalties import excess_power

MARGIN = 1e-6
"""How far inside each constraint to aim, as a share of its size."""


def restore(
    weights: Complex, owners: np.ndarray, margins: Margins, power_limit: str, soft: int = 0
) -> Complex | None:
    """Return weights nearby that meet the power limit and all but the first `soft` rows.

    Each Newton step is the shortest that meets the linearised constraints, in a metric that makes
    it costly to fill a null. None means that a dozen steps did not get there.
    """
    for _ in range(12):
        excess = excess_power(weights, power_limit)
        over = excess if power_limit == "equal" else np.maximum(excess, 0)
        scaled = weights / np.sqrt(1 + over)[:, None]
        # Scaling fills nulls, and nothing else here would notice that in a soft row.
        gentle = not soft or np.abs(over).max() < 1e-6
        if gentle and (margins.evaluate(scaled, owners)[soft:] >= 0).all():
            return scaled
        try:
            step = _step(weights, owners, margins, power_limit, soft)
        except (np.linalg.LinAlgError, RuntimeError, ValueError):  # as nnls reports a breakdown
            return None
        if np.linalg.norm(step) > np.linalg.norm(weights):
            return None
        weights = weights + step
    return None


def _step(
    weights: Complex, owners: np.ndarray, margins: Margins, power_limit: str, soft: int
) -> Complex:
    """Solve the step's quadratic program through its dual, a non-negative least squares."""
    slack, sizes, side = margins.evaluate(weights, owners), margins.sizes(), len(weights)
    # The tightest rows, as many as leave their gradients a modest array.
    rows = soft + np.argsort((slack / sizes)[soft:])[: max(32, 2**22 // weights.size)]
    rows = rows[slack[rows] < 0.3 * sizes[rows]]
    stiffness = (margins.blocks < 0).any(axis=1) / sizes
    metric = np.linalg.inv(np.eye(side) + (margins.points.T * stiffness) @ margins.points.conj())
    gradients = np.zeros((len(rows), *weights.shape), complex)
    for place, row in enumerate(rows):
        gradients[place] = margins.gradient((np.arange(len(sizes)) == row) / sizes)
    images = metric @ gradients
    # Each power constraint as a combination of the elements' excesses that must not be negative.
    powers = -np.ones((1, side)) / side if power_limit == "total" else -np.eye(side)
    if power_limit == "equal":
        powers = np.vstack([powers, -powers])
    among_rows = np.tensordot(gradients.conj(), images, ((1, 2), (1, 2))).real
    among_powers = 4 * powers @ (metric * (weights.conj() @ weights.T)).real @ powers.T
    across = 2 * np.vecdot(weights, images).real @ powers.T
    gram = np.block([[among_rows, across], [across.T, among_powers]])
    lacks = np.r_[MARGIN - slack[rows] / sizes[rows], -powers @ excess_power(weights, power_limit)]
    norms = np.sqrt(gram.diagonal()) + 1e-150
    root = np.linalg.cholesky(gram / np.outer(norms, norms) + 1e-10 * np.eye(len(gram)))
    amounts = nnls(root.T, np.linalg.solve(root, lacks / norms))[0] / norms
    rescaling = 2 * (amounts[len(rows) :] @ powers)[:, None] * weights
    return np.tensordot(amounts[: len(rows)], images, 1) + metric @ rescaling
