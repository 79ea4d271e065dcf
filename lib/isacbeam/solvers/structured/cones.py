"""Nesterov–Todd scaling for a stack of semidefinite constraints.

"Why it is fast": "What an interior-point method does".
"""

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex
from isacbeam.solvers.structured.hermitian import dagger, diagonal, hermitian_part

Step = tuple[Complex, Complex]
"""The changes in a slack and in its dual, in the scaled coordinates of their cone."""


class Cone:
    """Slacks S ≻ 0 and duals Z ≻ 0, in coordinates where both are one diagonal matrix Λ.

    S = F Λ Fᴴ and Z = G Λ Gᴴ, with F = `slack_frame`, G = `dual_frame` and Fᴴ G = I.
    """

    def __init__(self, slack: Complex, dual_root: Complex) -> None:
        root = np.linalg.cholesky(slack)
        left, self.spectrum, right = _linalg.svd(dagger(dual_root) @ root)
        scale = self.spectrum[:, None, :] ** -0.5
        self.slack_frame: Complex = (root @ dagger(right) * scale).astype(complex, copy=False)
        self.dual_frame: Complex = dual_root @ left * scale
        self.point = np.zeros_like(slack)
        diagonal(self.point)[:] = self.spectrum

    @classmethod
    def centred(cls, slack: Complex, tau: float) -> "Cone":
        """Start on the central path, where Z S = τ I."""
        root = np.linalg.cholesky(slack)
        return cls(slack, np.sqrt(tau) * dagger(np.linalg.solve(root, np.eye(root.shape[-1]))))

    @property
    def gap(self) -> float:
        """Σ tr(Z S)."""
        return float(np.sum(self.spectrum**2))

    def corrector(self, tau: float, predicted: Step) -> Complex:
        """Return Z + ΔZ + ΔS for a step to Z S = τ I, less its second-order term."""
        product = -hermitian_part(predicted[0] @ predicted[1])
        diagonal(product)[:] += tau
        return 2 * product / (self.spectrum[:, :, None] + self.spectrum[:, None, :])

    def inverse_step_length(self, step: Step) -> float:
        """Return 1 / the length of `step` at which a slack or a dual becomes singular."""
        scale = self.spectrum**-0.5
        scaled = np.array(step) * (scale[:, :, None] * scale[:, None, :])
        return -float(_linalg.eigvalsh(scaled).min(initial=0))

    def moved(self, slack: Complex, step: Step, length: float) -> "Cone":
        """Return the cone at a new slack, with its dual moved along `step`."""
        return Cone(slack, self.dual_frame @ np.linalg.cholesky(self.point + length * step[1]))
