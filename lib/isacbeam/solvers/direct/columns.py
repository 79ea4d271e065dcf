"""The columns of W: where they start, and how their number changes.

This is the Burer–Monteiro factorisation R = W Wᴴ, with few columns because the optimum has low
rank. A list holds the sensing block and then each user's.
"""

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.preconditioner import Curvature
from isacbeam.solvers.problem import Problem


def start(problem: Problem, slope: Complex | None, power: float) -> Complex:
    """Return zero-forcing beams, and sensing along the lowest eigenvectors of a gradient in R.

    Together they have about this `power`. Without a gradient, the users get most of it.
    """
    elements, channels = problem.elements, problem.channels
    load = problem.noise + tuning.START_ERROR_LOAD * problem.channel_radii**2 * power / elements
    ridge = np.diag(load / power + 1e-12)
    beams = channels.T @ np.linalg.inv(channels.conj() @ channels.T + ridge)
    beams /= np.linalg.norm(beams, axis=0)
    gains = np.abs(np.vecdot(channels, beams.T)) ** 2
    powers = tuning.START_SPARE_SINR * problem.sinr_targets * load / gains
    if problem.power_limit != "equal":
        power = min(max(power, powers.sum() / tuning.START_USERS_SHARE), elements)
    most = tuning.START_USERS_SHARE * power
    if problem.users and (slope is None or powers.sum() > most):
        powers *= most / powers.sum()
    count = tuning.FEWEST_COLUMNS
    if slope is not None:  # the users' beams light the radar's sector too
        count = max(count, min(elements, max(tuning.START_COLUMNS, elements // 4) - problem.users))
    sensing = np.random.default_rng(0).normal(size=(elements, count, 2)).view(complex)[..., 0]
    if slope is not None:
        noise = tuning.START_NOISE * sensing / np.sqrt(2 * elements)
        sensing = _linalg.eigh(slope)[1][:, :count] + noise
    spare = power - powers.sum()
    sensing *= np.sqrt(spare) / np.linalg.norm(sensing)
    nulls = np.eye(elements) + (channels.T * (spare / elements / load)) @ channels.conj()
    return np.column_stack([beams * np.sqrt(powers), np.linalg.solve(nulls, sensing)])


def refitted(
    block: Complex,
    slack: Complex,
    curvature: Curvature,
    *,
    faint: float,
    below: float,
    most: int,
) -> Complex:
    """Drop the columns that have died, and add some where the objective would fall.

    Args:
        block: The columns so far.
        slack: The block's dual slack, which is the Lagrangian's slope in the block's covariance.
        curvature: The Lagrangian's Hessian in R.
        faint: The share of the strongest column's power under which a column has died.
        below: The slope under which a direction is worth a column.
        most: How many may be added.
    """
    span, values, _ = _linalg.svd(block, full_matrices=False)
    top = values.max(initial=0) ** 2
    alive = values**2 > faint * top
    rest = np.eye(len(slack)) - span[:, alive] @ span[:, alive].conj().T
    slopes, vectors = _linalg.eigh(rest @ slack @ rest)
    new = vectors[:, : min(most, int(np.sum(slopes < below)))]
    newton = -slopes[: new.shape[1]] / curvature.along(new)
    powers = tuning.NEW_COLUMN_DAMPING * np.minimum(newton, tuning.NEW_COLUMN_POWER * (top or 1))
    return np.column_stack([(span * values)[:, alive], new * np.sqrt(powers)])


def relaxed(blocks: list[Complex]) -> list[Complex]:
    """Share out most of the sensing signal among the users. R stays, and no user loses by it."""
    sensing, *beams = blocks
    share = np.sqrt(tuning.RELAXED_SHARE / len(beams)) * sensing
    kept = np.sqrt(1 - tuning.RELAXED_SHARE) * sensing
    return [kept, *(np.column_stack([beam, share]) for beam in beams)]


def rounded(blocks: list[Complex], channels: Complex) -> list[Complex]:
    """Keep of each user's block the one beam along R_k h_k, and give the rest to sensing."""
    turned = [
        block @ _linalg.svd(channel.conj()[None] @ block)[2].conj().T
        for block, channel in zip(blocks[1:], channels, strict=True)
    ]
    sensing = np.column_stack([blocks[0], *(block[:, 1:] for block in turned)])
    return [sensing, *(block[:, :1] for block in turned)]
