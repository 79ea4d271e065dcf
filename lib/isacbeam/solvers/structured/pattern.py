"""The beampattern's share of the interior-point method, in the eigenbasis of R.

Each angle brings scalars and constraints of its own. They are eliminated here, so that the rest
of the method sees only a residual in R and a Hessian for it, which is a Schur complement.

"Why it is fast": "Every angle's LMI is an arrowhead matrix" and "Eliminate each angle's scalars".
"""

from typing import NamedTuple

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.problem import Problem
from isacbeam.solvers.structured.hermitian import (
    congruence,
    dagger,
    diagonal,
    hermitian_part,
    inner,
    outer,
    pack,
    smallest_eigenvalue,
    unpack,
)
from isacbeam.solvers.structured.sphere import sphere_moments

SIGNS = np.array([[1.0], [-1.0]])
"""Arrays of blocks have shape (2, M, ...): first the undershoots, then the overshoots."""


class PatternStep(NamedTuple):
    """A change in each angle's scalars, and in its scaled slacks and duals."""

    scalars: Real
    slack: Complex
    dual: Complex


class Hessian(NamedTuple):
    """The matrix kronecker_sum(terms) + sign · rowsᵀ rows."""

    terms: list[tuple[Real, Real]]
    sign: float
    rows: Real


class ExactPattern:
    """The objective of P1 and P2: a plain sum of squares, with no constraints."""

    gap = 0.0
    degree = 0

    def __init__(self, steering: Complex, desired: Real, spectrum: Real, basis: Complex) -> None:
        self.steering, self.desired, self.basis = steering, desired, basis
        rotated = steering @ basis.conj()
        self.rows = pack(outer(rotated, rotated))
        self.errors = np.abs(rotated) ** 2 @ spectrum - desired
        self.weight = 2 / max(len(desired), 1)
        self.objective = self.weight / 2 * float(self.errors @ self.errors)

    def hessian(self) -> Hessian:
        """Return the objective's Hessian."""
        return Hessian([], 1, self.weight**0.5 * self.rows)

    def begin(self, tau: float, predicted: PatternStep | None) -> PatternStep:
        """Return a step that leaves R as it is."""
        nothing = np.zeros((0, 0, 0), complex)
        return PatternStep(np.zeros_like(self.errors), nothing, nothing)

    def residual(self, step: PatternStep) -> tuple[Real, Real]:
        """Return minus the gradient after `step`. No scalars were eliminated."""
        return -self.weight * (self.errors + step.scalars) @ self.rows, np.zeros(0)

    def back_substitute(
        self, step: PatternStep, change: Complex, scalar_residual: Real
    ) -> PatternStep:
        """Return `step` after a further change in R."""
        return step._replace(scalars=step.scalars + self.rows @ pack(change))

    def predictor_step_length(self, step: PatternStep, limit: float) -> float:
        """Return `limit`: nothing here bounds a step."""
        return limit

    length = predictor_step_length

    def moved(
        self, spectrum: Real, basis: Complex, step: PatternStep, length: float
    ) -> "ExactPattern":
        """Return the pattern at a new R."""
        return ExactPattern(self.steering, self.desired, spectrum, basis)

    def minorant(self) -> tuple[float, Complex]:
        """Return c and C with objective ≥ c + tr(C R) everywhere: here, the tangent plane."""
        slopes = self.weight * self.errors
        matrix = congruence(self.basis, unpack(slopes @ self.rows))
        return -self.objective - float(slopes @ self.desired), matrix


class RobustPattern:
    """The objective of P3′: two LMIs for each angle, handled with the HKM direction.

    Each LMI is an L of `sphere` with Q = ±R. Where R is diagonal, L is an arrowhead matrix, and
    its inverse root Φ (Φᴴ L Φ = I) is known in closed form. Slacks and duals are held in those
    coordinates, in which the slack is I.
    """

    dual: Complex

    def __init__(self, problem: Problem, spectrum: Real, basis: Complex, scalars: Real) -> None:
        """Factor the slacks at `scalars`, whose row m is (ν_m, μ_m, S_m)."""
        self.problem, self.basis, self.scalars = problem, basis, scalars
        self.radii = _radii(problem)
        radii, multipliers = self.radii[..., None], scalars[:, :2].T
        centres = problem.steering @ basis.conj()
        shaft = SIGNS[..., None] * radii**2 * spectrum + multipliers[..., None]
        border = SIGNS[..., None] * radii * spectrum * centres
        tip = SIGNS * (np.abs(centres) ** 2 @ spectrum - problem.desired) + scalars[:, 2]
        self.worst = -border / shaft  # the error u that comes closest to breaking each bound
        self.schur = tip - multipliers + np.vecdot(border, self.worst).real
        if not (shaft.min() > 0 and self.schur.min() > 0):
            raise np.linalg.LinAlgError("a beampattern bound is no longer strictly met")
        self.root = shaft**-0.5
        # T Φ = [diag(scales), response], and Φᴴ diag(I, −1) Φ is an arrowhead matrix again.
        self.scales = radii * self.root
        self.response = (centres + radii * self.worst) / np.sqrt(self.schur)[..., None]
        self.sphere_border = self.root * self.worst / np.sqrt(self.schur)[..., None]
        self.sphere_tip = (np.vecdot(self.worst, self.worst).real - 1) / self.schur
        padded = np.concatenate([self.scales, np.zeros_like(radii)], axis=-1)
        self.scale_products = outer(SIGNS[..., None] * padded, padded)
        self.weight = 2 / len(scalars)
        self.objective = float(np.mean(scalars[:, 2] ** 2))
        self.degree = padded.size

    @classmethod
    def centred(cls, problem: Problem, spectrum: Real, basis: Complex) -> "RobustPattern":
        """Start with every bound loosely met, and on the central path."""
        radii, power = _radii(problem), np.abs(problem.steering @ basis.conj()) ** 2
        spread = radii**2 * spectrum[-1] + radii * np.sqrt(power @ spectrum**2)
        errors = np.abs(power @ spectrum - problem.desired) + 2 * spread[1]
        margin = 0.3 * max(float(np.sqrt(np.mean(errors**2))), 1e-2)
        bounds = errors + margin
        multipliers = spread + margin * len(spectrum) / (len(spectrum) + 1)
        pattern = cls(problem, spectrum, basis, np.column_stack([*multipliers, bounds]))
        pattern.dual = np.zeros(pattern.scale_products.shape, complex)
        diagonal(pattern.dual)[:] = 2 * pattern.objective / pattern.degree
        return pattern

    @property
    def gap(self) -> float:
        """Σ tr(Z L)."""
        return float(diagonal(self.dual).real.sum())

    def hessian(self) -> Hessian:
        """Return the angles' share of the Newton matrix, and prepare `back_substitute`."""
        angles, elements = self.response.shape[1:]
        lift = np.zeros((2, angles, elements + 1, elements), complex)  # (T Φ)ᴴ
        diagonal(lift[..., :-1, :])[:] = self.scales
        lift[..., -1, :] = self.response.conj()
        sphere = np.zeros_like(self.dual)
        _add_arrow(sphere, self.root**2, self.sphere_border, self.sphere_tip)
        adjoint = np.ascontiguousarray(dagger(lift))
        adjoint_dual = adjoint @ self.dual

        # Each angle's three scalars: their own Hessian, and their mixed derivatives with R.
        dual_sphere = self.dual @ sphere
        own = np.zeros((angles, 3, 3))
        own[:, [0, 1], [0, 1]] = inner(sphere, dual_sphere).T
        own[:, 2, :2] = own[:, :2, 2] = (dual_sphere[..., -1, -1].real / self.schur).T
        own[:, 2, 2] = self.weight + (self.dual[..., -1, -1].real / self.schur**2).sum(axis=0)
        mixed_hessian = np.empty((angles, 3, elements**2))
        by_multiplier = pack(hermitian_part(adjoint @ dual_sphere @ lift))
        mixed_hessian[:, 0], mixed_hessian[:, 1] = by_multiplier[0], -by_multiplier[1]
        by_bound = adjoint_dual[..., -1] * (SIGNS / self.schur)[..., None]
        mixed_hessian[:, 2] = pack(
            hermitian_part(by_bound.transpose(1, 2, 0) @ lift[..., -1, :].swapaxes(0, 1))
        )
        self.inverse_root = np.linalg.solve(np.linalg.cholesky(own), np.eye(3))
        self.mixed_hessian = (self.inverse_root @ mixed_hessian).reshape(-1, elements**2)

        duals = pack(adjoint_dual @ lift).reshape(-1, elements**2)
        inverses = 0.5 * pack(adjoint @ lift).reshape(-1, elements**2)
        return Hessian([(duals, inverses), (inverses, duals)], -1, self.mixed_hessian)

    def begin(self, tau: float, predicted: PatternStep | None) -> PatternStep:
        """Return the step toward Z L = τ I that moves the duals alone."""
        dual = -self.dual
        if predicted is not None:
            dual -= hermitian_part(predicted.dual @ predicted.slack)
            diagonal(dual)[:] += tau
        return PatternStep(np.zeros_like(self.scalars), np.zeros_like(dual), dual)

    def residual(self, step: PatternStep) -> tuple[Real, Real]:
        """Return the dual residual after `step`: for R, and for the eliminated scalars."""
        dual = self.dual + step.dual
        border, tip = dual[..., :-1, -1], dual[..., -1, -1].real
        scalar_residual = np.empty_like(self.scalars)
        scalar_residual[:, :2] = (
            np.vecdot(self.root**2, diagonal(dual)[..., :-1].real)
            + 2 * np.vecdot(self.sphere_border, border).real
            + self.sphere_tip * tip
        ).T
        scalar_residual[:, 2] = (tip / self.schur).sum(axis=0)
        scalar_residual[:, 2] -= self.weight * (self.scalars[:, 2] + step.scalars[:, 2])
        scalar_residual = (self.inverse_root @ scalar_residual[..., None]).ravel()
        elements = len(self.basis)
        columns = SIGNS[..., None] * (2 * self.scales * border + tip[..., None] * self.response)
        matrix = columns.reshape(-1, elements).T @ self.response.reshape(-1, elements).conj()
        dual *= self.scale_products
        matrix += dual.sum(axis=(0, 1))[:-1, :-1]
        return pack(hermitian_part(matrix)) - scalar_residual @ self.mixed_hessian, scalar_residual

    def back_substitute(
        self, step: PatternStep, change: Complex, scalar_residual: Real
    ) -> PatternStep:
        """Return `step` after a further change in R, with the scalars that go with it."""
        whitened = (scalar_residual - self.mixed_hessian @ pack(change)).reshape(-1, 1, 3)
        scalars = (whitened @ self.inverse_root)[:, 0]
        multipliers = scalars[:, :2].T
        moved = SIGNS[..., None] * (self.response @ change.T)
        padded = np.zeros(self.scale_products.shape[-2:], complex)
        padded[:-1, :-1] = change
        slack = self.scale_products * padded
        _add_arrow(
            slack,
            multipliers[..., None] * self.root**2,
            self.scales * moved + multipliers[..., None] * self.sphere_border,
            np.vecdot(self.response, moved).real
            + multipliers * self.sphere_tip
            + scalars[:, 2] / self.schur,
        )
        dual = step.dual - hermitian_part(self.dual @ slack)
        slack += step.slack
        return PatternStep(step.scalars + scalars, slack, dual)

    def predictor_step_length(self, step: PatternStep, limit: float) -> float:
        """Estimate how far a step toward a zero gap can go, up to `limit`.

        Near the central path its duals are (1 − α) I − α ΔL, so the slack tells of both.
        """
        inverse_step_length = -smallest_eigenvalue(step.slack, -1 / limit)
        return 1 / (1 - smallest_eigenvalue(-step.slack, 1 - inverse_step_length))

    def length(self, step: PatternStep, limit: float) -> float:
        """Return a length, up to `limit`, that keeps all slacks and duals positive definite."""
        length = -1 / smallest_eigenvalue(step.slack, -1 / limit)
        for _ in range(60):
            try:
                np.linalg.cholesky(self.dual + length * step.dual)
            except np.linalg.LinAlgError:
                length *= 0.9
            else:
                return length
        raise np.linalg.LinAlgError("the duals of the beampattern bounds are singular")

    def moved(
        self, spectrum: Real, basis: Complex, step: PatternStep, length: float
    ) -> "RobustPattern":
        """Return the pattern at a new R, with the duals carried into its coordinates."""
        new = RobustPattern(self.problem, spectrum, basis, self.scalars + length * step.scalars)
        rotation = dagger(basis) @ self.basis
        transition = np.zeros_like(self.dual)  # Φ_new⁻¹ Φ
        transition[..., :-1, :-1] = outer(1 / new.root, self.root) * rotation
        transition[..., :-1, -1] = (self.worst @ rotation.T - new.worst) / (
            new.root * np.sqrt(self.schur)[..., None]
        )
        transition[..., -1, -1] = np.sqrt(new.schur / self.schur)
        new.dual = hermitian_part(congruence(transition, self.dual + length * step.dual))
        return new

    def minorant(self) -> tuple[float, Complex]:
        """Return c and C with objective ≥ c + tr(C R) for every R ⪰ 0, by weak duality."""
        frame = np.zeros_like(self.dual)
        diagonal(frame)[..., :-1] = self.root
        frame[..., :-1, -1], frame[..., -1, -1] = self.worst, 1
        frame[..., -1] /= np.sqrt(self.schur)[..., None]
        centres = self.problem.steering @ self.basis.conj()
        weights, moments = sphere_moments(congruence(frame, self.dual), centres, self.radii)
        constant = (weights[0] - weights[1]) @ self.problem.desired
        constant -= np.sum(weights.sum(axis=0) ** 2) / (2 * self.weight)
        return float(constant), congruence(self.basis, (moments[1] - moments[0]).sum(axis=0))


def _radii(problem: Problem) -> Real:
    # A ball that holds the origin undershoots to zero, as does the sphere through the origin.
    norms = np.linalg.norm(problem.steering, axis=1)
    return np.array([np.minimum(problem.steering_radii, norms), problem.steering_radii])


def _add_arrow(matrices: Complex, shaft: Real, border: Complex, tip: Real) -> None:
    diagonal(matrices)[..., :-1] += shaft
    matrices[..., :-1, -1] += border
    matrices[..., -1, :-1] += border.conj()
    matrices[..., -1, -1] += tip
