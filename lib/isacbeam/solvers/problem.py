"""The one semidefinite program behind every design, free of units."""

from dataclasses import dataclass

from isacbeam._checks import Complex, Real


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose R and R_k, with diag R = 1, R_k ⪰ 0 and R − Σ R_k ⪰ 0, to

        minimise    mean_m max |desired_m − vᴴ R v|²     over the ball around steering_m
        subject to  vᴴ ((1 + 1/target_k) R_k − R) v ≥ noise_k   on the ball around channels_k.

    With all radii zero this is P1 or P2, and otherwise P3′.

    Attributes:
        steering: (M, N) centres, scaled with `desired` so that the objective is of order one.
        steering_radii: (M,).
        desired: (M,).
        channels: (K, N) centres of unit norm.
        channel_radii: (K,).
        noise: (K,).
        targets: (K,) linear SINR.
        directions: (K, N) unit vectors u_k. If given, R_k = p_k u_k u_kᴴ.
        penalty: (K, N, N). If given, Σ tr(penalty_k R_k) is added to the objective.
    """

    steering: Complex
    steering_radii: Real
    desired: Real
    channels: Complex
    channel_radii: Real
    noise: Real
    targets: Real
    directions: Complex | None = None
    penalty: Complex | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, with its objective and a lower bound on the optimum."""

    covariance: Complex
    user_covariances: Complex
    objective: float
    bound: float
    iterations: int
