"""Feasibility restoration: from weights that nearly meet the constraints to ones that do."""

import numpy as np
from scipy.optimize import nnls

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.margins import GroupedRows, Margins
from isacbeam.solvers.direct.point import Point


def restore(
    point: Point,
    rows: GroupedRows,
    smoothing: Real | None,
    power_limit: str,
    spared: int = 0,
    steps: int = tuning.RESTORE_STEPS,
) -> Point | None:
    """Return weights nearby that meet the power limit and the rows, or None if none were found.

    Each Newton step is the shortest that meets the linearised constraints, in a metric that makes
    it costly to fill a null. The first `spared` rows need not be met, but count in that metric.
    Exact margins waste nothing, but their kinks can defeat Newton's method. Then it tries again
    with this `smoothing`.
    """
    found = _newton(point, rows, None, power_limit, spared, steps)
    if found or rows.certain or smoothing is None:
        return found
    return _newton(point, rows, smoothing, power_limit, spared, steps)


def _newton(
    point: Point,
    rows: GroupedRows,
    smoothing: Real | None,
    power_limit: str,
    spared: int,
    steps: int,
) -> Point | None:
    try:
        for _ in range(steps):
            excess = point.excess_power(power_limit)
            over = excess if power_limit == "equal" else np.maximum(excess, 0)
            scaled = Point(point.weights / np.sqrt(1 + over)[:, None], point.owners)
            # Scaling fills nulls, and nothing else here would notice that in a spared row.
            gentle = not spared or np.abs(over).max() < tuning.RESTORE_MARGIN
            if gentle and (rows.margins(scaled).values[spared:] >= 0).all():
                return scaled
            step = _step(rows.margins(point, smoothing), power_limit, spared)
            if np.linalg.norm(step) > np.linalg.norm(point.weights):
                return None
            point = Point(point.weights + step, point.owners)
    except np.linalg.LinAlgError:
        return None
    return None


def _step(margins: Margins, power_limit: str, spared: int) -> Complex:
    """Solve the step's quadratic program through its dual, a non-negative least squares."""
    weights, sizes, vectors = margins.point.weights, margins.sizes, margins.vectors
    elements, relative = len(weights), margins.values / sizes
    most = max(tuning.RESTORE_ROWS, tuning.RESTORE_ENTRIES // weights.size)
    tight = spared + np.argsort(relative[spared:])[:most]
    tight = tight[relative[tight] < tuning.TIGHT_MARGIN]
    stiffness = (margins.rows.factors < 0).any(axis=1) / sizes
    metric = np.linalg.inv(np.eye(elements) + (vectors.T * stiffness) @ vectors.conj())
    gradients = np.zeros((len(tight), *weights.shape), complex)
    for place, row in enumerate(tight):
        gradients[place] = margins.gradient((np.arange(len(sizes)) == row) / sizes)
    images = metric @ gradients
    # Each power constraint as a combination of the elements' excesses that must not be negative.
    powers = -np.ones((1, elements)) / elements if power_limit == "total" else -np.eye(elements)
    if power_limit == "equal":
        powers = np.vstack([powers, -powers])
    among_rows = np.tensordot(gradients.conj(), images, ((1, 2), (1, 2))).real
    among_powers = 4 * powers @ (metric * (weights.conj() @ weights.T)).real @ powers.T
    across = 2 * np.vecdot(weights, images).real @ powers.T
    gram = np.block([[among_rows, across], [across.T, among_powers]])
    power_lacks = -powers @ margins.point.excess_power(power_limit)
    lacks = np.concatenate([tuning.RESTORE_MARGIN - relative[tight], power_lacks])
    norms = np.sqrt(gram.diagonal()) + 1e-150
    ridge = tuning.RESTORE_RIDGE * np.eye(len(gram))
    root = np.linalg.cholesky(gram / np.outer(norms, norms) + ridge)
    amounts = _non_negative_fit(root.T, np.linalg.solve(root, lacks / norms)) / norms
    rescaling = 2 * (amounts[len(tight) :] @ powers)[:, None] * weights
    return np.tensordot(amounts[: len(tight)], images, 1) + metric @ rescaling


def _non_negative_fit(matrix: Real, target: Real) -> Real:
    try:
        return nnls(matrix, target)[0]
    except (RuntimeError, ValueError) as error:  # out of iterations, or an entry is not finite
        raise np.linalg.LinAlgError("the restoration's step was not found") from error
