"""Feasibility restoration: from weights that nearly meet the constraints to ones that do."""

import numpy as np
from scipy.optimize import nnls

from isacbeam._checks import Complex
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.lagrangian import excess_power

MARGIN = 1e-6
"""How far inside each constraint to aim, as a share of its size."""


def restore(
    weights: Complex, owners: np.ndarray, margins: Margins, power_limit: str, soft: int = 0
) -> Complex | None:
    """Return weights nearby that meet the power limit and all but the first `soft` rows.

    Each Newton step is the shortest that meets the linearised constraints, in a metric that makes
    it costly to fill a null. None means that a dozen steps did not get there.
    """
    side = len(weights)
    for _ in range(12):
        excess = excess_power(weights, power_limit)
        over = excess if power_limit == "equal" else np.maximum(excess, 0)
        scaled = weights / np.sqrt(1 + over + 1e-300)[:, None]
        slack = margins.evaluate(scaled, owners, None)
        if (
            ((slack[soft:] >= 0).all()
            and not soft)
            or (soft
            and np.abs(over).max() < 1e-6
            and (slack[soft:] >= 0).all())
        ):
            return scaled
        slack = margins.evaluate(weights, owners, None)
        sizes = margins.sizes()
        # The tightest rows, as many as leave their gradients a modest array.
        rows = soft + np.argsort((slack / sizes)[soft:])[: max(32, 2**22 // weights.size)]
        rows = rows[slack[rows] < 0.3 * sizes[rows]]
        stiff = (margins.blocks < 0).any(axis=1) / sizes
        metric = np.linalg.inv(np.eye(side) + (margins.points.T * stiff) @ margins.points.conj())
        gradients = np.array(
            [margins.gradient((np.arange(len(sizes)) == row) / sizes) for row in rows], complex
        ).reshape(len(rows), *weights.shape)
        images = metric @ gradients
        # The power rows: how each reads the elements' powers, with the sign that makes it ≥ 0.
        reading = -np.ones((1, side)) / side if power_limit == "total" else -np.eye(side)
        if power_limit == "equal":
            reading = np.vstack([reading, -reading])
        across = 2 * np.vecdot(weights, images).real @ reading.T
        flat = (len(rows), weights.size)
        gram = np.block(
            [
                [(gradients.reshape(flat).conj() @ images.reshape(flat).T).real, across],
                [across.T, 4 * reading @ (metric * (weights.conj() @ weights.T)).real @ reading.T],
            ]
        )
        lacking = np.r_[MARGIN - slack[rows] / sizes[rows], -reading @ excess]
        norms = np.sqrt(gram.diagonal()) + 1e-150
        try:
            root = np.linalg.cholesky(gram / np.outer(norms, norms) + 1e-10 * np.eye(len(gram)))
            amounts = nnls(root.T, np.linalg.solve(root, lacking / norms))[0] / norms
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            return None
        step = np.tensordot(amounts[: len(rows)], images, 1)
        step += metric @ (2 * (amounts[len(rows) :] @ reading)[:, None] * weights)
        if np.linalg.norm(step) > np.linalg.norm(weights):
            return None
        weights = weights + step
    return None
