"""The columns of W: where they start, and how their number changes.

This is the Burer–Monteiro factorisation R = W Wᴴ, with few columns because the optimum has low
rank. A list holds the sensing block and then each user's.
"""

from collections.abc import Callable

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.problem import Problem


def start(problem: Problem, slope: Complex | None) -> Complex:
    """Return zero-forcing beams, and sensing along the lowest eigenvectors of a gradient in R.

    Without a gradient, the users get most of the power.
    """
    (users, side), channels = problem.channels.shape, problem.channels
    load = problem.noise + 3 * problem.channel_radii**2
    beams = channels.T @ np.linalg.inv(channels.conj() @ channels.T + np.diag(load / side + 1e-12))
    beams /= np.linalg.norm(beams, axis=0)
    powers = 1.5 * problem.targets * load / np.abs(np.vecdot(channels, beams.T)) ** 2
    if users:
        powers *= min(np.inf if slope is None else 1, 0.9 * side / powers.sum())
    count = 2 if slope is None else min(side, max(16, side // 4))
    # The random part breaks symmetries, which the gradient would keep for ever.
    sensing = np.random.default_rng(0).normal(size=(side, count, 2)).view(complex)[..., 0]
    if slope is not None:
        sensing = np.linalg.eigh(slope)[1][:, :count] + 0.1 * sensing / np.sqrt(2 * side)
    spare = side - powers.sum()
    sensing *= np.sqrt(spare) / np.linalg.norm(sensing)
    nulls = np.eye(side) + (channels.T * (spare / side / load)) @ channels.conj()
    return np.column_stack([beams * np.sqrt(powers), np.linalg.solve(nulls, sensing)])


def refitted(
    block: Complex,
    slack: Complex,
    curvature: Callable[[Complex], Real],
    *,
    faint: float,
    below: float,
    most: int,
) -> Complex:
    """Drop the columns that have died, and add some where the objective would fall.

    Args:
        block: The columns so far.
        slack: The block's dual slack, which is the Lagrangian's slope in the block's covariance.
        curvature: Gives the second derivative in the power of each of some unit columns.
        faint: The share of the strongest column's power under which a column has died.
        below: The slope under which a direction is worth a column.
        most: How many may be added.
    """
    span, values, _ = np.linalg.svd(block, full_matrices=False)
    top = values.max(initial=0) ** 2
    alive = values**2 > faint * top
    rest = np.eye(len(slack)) - span[:, alive] @ span[:, alive].conj().T
    slopes, vectors = np.linalg.eigh(rest @ slack @ rest)
    new = vectors[:, : min(most, int(np.sum(slopes < below)))]
    newton = -slopes[: new.shape[1]] / curvature(new)
    powers = 0.3 * np.minimum(newton, 0.05 * (top or 1))
    return np.column_stack([(span * values)[:, alive], new * np.sqrt(powers)])


def relaxed(blocks: list[Complex]) -> list[Complex]:
    """Share out most of the sensing signal among the users. R stays, and no user loses by it."""
    sensing, *beams = blocks
    share = np.sqrt(0.95 / len(beams)) * sensing
    return [np.sqrt(0.05) * sensing, *(np.column_stack([beam, share]) for beam in beams)]


def rounded(blocks: list[Complex], channels: Complex) -> list[Complex]:
    """Keep of each user's block the one beam along R_k h_k, and give the rest to sensing."""
    turned = [
        block @ np.linalg.svd(channel.conj()[None] @ block)[2].conj().T
        for block, channel in zip(blocks[1:], channels, strict=False)
    ]
    sensing = np.column_stack([blocks[0], *(block[:, 1:] for block in turned)])
    return [sensing, *(block[:, :1] for block in turned)]
