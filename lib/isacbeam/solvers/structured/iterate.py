"""A strictly feasible point of the problem, with its duals and the bound that they prove.

"Why it is fast": "When to stop".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.problem import Problem
from isacbeam.solvers.structured.cones import Cone, Step
from isacbeam.solvers.structured.hermitian import (
    congruence,
    dagger,
    diagonal,
    hermitian_part,
    inner,
)
from isacbeam.solvers.structured.pattern import ExactPattern, PatternStep, RobustPattern
from isacbeam.solvers.structured.sphere import sphere_lift, sphere_moments

MARGIN = 0.3
"""How far inside its LMI each user starts, relative to the size of its terms."""


class Variables(NamedTuple):
    """The unknowns that remain when the angles' are set aside, or a change in them."""

    covariance: Complex
    parts: Complex  # X_k, with R_k = B_k X_k B_kᴴ
    multipliers: Real  # λ_k
    infeasibility: float  # phase one takes this many `Users.noise_shift` off the noise
    power_duals: Real  # Lagrange multipliers of diag R = 1


class Direction(NamedTuple):
    """A Newton step: the variables, the three cones of `Users.slacks`, and the angles."""

    variables: Variables
    cones: tuple[Step, ...]
    pattern: PatternStep


class Users:
    """The constraints that tie the users to R."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        users, elements = problem.channels.shape
        self.gains = (1 + 1 / problem.sinr_targets)[:, None, None]
        self.lift = sphere_lift(problem.channels, problem.channel_radii)
        self.sphere = np.diag([1.0] * elements + [-1.0])
        self.spans: Complex = (
            np.broadcast_to(np.eye(elements, dtype=complex), (users, elements, elements))
            if problem.directions is None
            else problem.directions[:, :, None]
        )
        penalty = (
            np.zeros((users, elements, elements)) if problem.penalty is None else problem.penalty
        )
        self.penalty = congruence(dagger(self.spans), penalty)
        # The size of a user's terms under equal shares of white power, where phase one starts.
        self.term_sizes = np.maximum(self.gains.ravel() / (users + 1), 1) + problem.noise
        relative_shift = MARGIN * (elements + 1) + 1 + 3 * problem.channel_radii
        self.noise_shift = relative_shift * self.term_sizes

    def slacks(self, point: Variables) -> tuple[Complex, Complex, Complex]:
        """Return what must be positive definite: each X_k, R − Σ R_k, and each user's LMI."""
        own = congruence(self.spans, point.parts)
        lmi = congruence(dagger(self.lift), self.gains * own - point.covariance)
        lmi += point.multipliers[:, None, None] * self.sphere
        lmi[:, -1, -1] += point.infeasibility * self.noise_shift - self.problem.noise
        return point.parts, (point.covariance - own.sum(axis=0))[None], lmi


@dataclass(frozen=True)
class Iterate:
    """A point inside every cone. In `phase_one`, the objective is the infeasibility."""

    users: Users
    point: Variables
    cones: tuple[Cone, ...]
    pattern: ExactPattern | RobustPattern
    phase_one: bool

    @classmethod
    def start(cls, problem: Problem) -> "Iterate":
        """Start phase one from equal shares of white power, and a large enough infeasibility."""
        users, (count, elements) = Users(problem), problem.channels.shape
        identity = np.eye(elements, dtype=complex)
        parts = dagger(users.spans) @ users.spans / (count + 1)
        tau = 1 / ((elements + 4) * max(count, 1))
        power_duals = np.full(elements, tau * (count + 1))
        point = Variables(
            identity,
            parts,
            (MARGIN * elements + 2 * problem.channel_radii) * users.term_sizes,
            float(count > 0),
            power_duals,
        )
        pattern = ExactPattern(
            problem.steering[:0], problem.desired[:0], np.ones(elements), identity
        )
        cones = tuple(Cone.centred(slack, tau) for slack in users.slacks(point))
        return cls(users, point, cones, pattern, phase_one=True)

    def phase_two(self) -> "Iterate":
        """Turn the feasible point that ends phase one into a start for matching the pattern."""
        problem = self.users.problem
        point = self.point._replace(
            infeasibility=0.0, power_duals=np.zeros_like(self.point.power_duals)
        )
        spectrum, basis = _linalg.eigh(point.covariance)
        slacks = self.users.slacks(point)
        pattern: ExactPattern | RobustPattern
        if problem.steering_radii.any():
            pattern = RobustPattern.centred(problem, spectrum, basis)
            tau = pattern.gap / pattern.degree
        else:
            pattern = ExactPattern(problem.steering, problem.desired, spectrum, basis)
            tau = max(pattern.objective, 1e-2) / len(spectrum)
        cones = tuple(Cone.centred(slack, tau) for slack in slacks)
        return Iterate(self.users, point, cones, pattern, phase_one=False)

    @property
    def gap(self) -> float:
        """The duality gap, Σ tr(Z S) over all cones."""
        return self.pattern.gap + sum(cone.gap for cone in self.cones)

    @property
    def degree(self) -> int:
        """The degree of the barrier: the number of eigenvalues that share the duality gap."""
        return self.pattern.degree + sum(cone.spectrum.size for cone in self.cones)

    @property
    def objective(self) -> float:
        """The value being minimised."""
        if self.phase_one:
            return self.point.infeasibility
        return self.pattern.objective + float(inner(self.users.penalty, self.point.parts).sum())

    def moved(self, direction: Direction, length: float) -> "Iterate":
        """Return the iterate after a step. Raises LinAlgError if that leaves a cone."""
        old, change = self.point, direction.variables
        covariance = hermitian_part(old.covariance + length * change.covariance)
        diagonal(covariance)[:] = 1
        point = Variables(
            covariance,
            hermitian_part(old.parts + length * change.parts),
            old.multipliers + length * change.multipliers,
            old.infeasibility + length * change.infeasibility,
            old.power_duals + length * change.power_duals,
        )
        moves = zip(self.cones, self.users.slacks(point), direction.cones, strict=True)
        cones = tuple(cone.moved(slack, step, length) for cone, slack, step in moves)
        spectrum, basis = _linalg.eigh(covariance)
        pattern = self.pattern.moved(spectrum, basis, direction.pattern, length)
        return replace(self, point=point, cones=cones, pattern=pattern)

    def user_moments(self) -> tuple[Real, Complex]:
        """Return the duals of the users' LMIs, as `sphere_moments` reads them."""
        problem, lmi = self.users.problem, self.cones[2]
        duals = congruence(lmi.dual_frame, lmi.point)
        return sphere_moments(duals, problem.channels, problem.channel_radii)

    def bound(self) -> float:
        """Return a lower bound on the optimal `objective`, valid even far from convergence.

        The Lagrangian is linear in R_s and the R_k, whose traces add up to N. So it is at least
        N times the smallest eigenvalue among their coefficients.
        """
        users, power_duals = self.users, self.point.power_duals
        constant, shared = self.pattern.minorant()
        weights, moments = self.user_moments()
        shared = shared + moments.sum(axis=0) + np.diag(power_duals)
        own = congruence(dagger(users.spans), shared - users.gains * moments)
        if not self.phase_one:
            own += users.penalty
        least = _linalg.eigvalsh(own).min(initial=_linalg.eigvalsh(shared)[0])
        value = constant + len(power_duals) * float(least) - float(power_duals.sum())
        value += float(weights @ users.problem.noise)
        return value / float(weights @ users.noise_shift) if self.phase_one else max(value, 0.0)
