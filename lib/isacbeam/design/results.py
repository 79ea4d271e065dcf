"""The two things that can be evaluated: a design's covariances, and weights."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field, fields
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised, listed
from isacbeam.design.constraints import Constraint, checked
from isacbeam.design.model import KINDS, Model
from isacbeam.design.objective import Objective
from isacbeam.design.verification import guaranteed_sinr_db
from isacbeam.scenario import Scenario
from isacbeam.worst_case import to_db

TITLES = {
    "uncompensated": "Uncompensated design (P1)",
    "compensated": "Compensated design (P2)",
    "robust": "Robust design (P3′)",
    "agnostic": "Coupling-agnostic robust design",
    "minimax": "Minimax design (P3)",
}
LABELS = {"solver", "method", "iterations", "stopped"}
"""The fields that can be replaced without touching what was proven."""
ROUNDING = 1e-4
"""A bound that lies above its objective by more than this share is false."""


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Summarised):
    """Notices edits: `dataclasses.replace` hands the original's `_before` on to its copy."""

    _before: InitVar[dict[str, Any] | None] = field(default=None, kw_only=True)

    def _edits(self, before: dict[str, Any] | None) -> set[str]:
        """Return the fields that differ from the original's, but for the labels."""
        names = (before or {}).items()
        return {name for name, old in names if not _same(old, getattr(self, name))} - LABELS

    def _values(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Through the constructor, so that a copy from another process is read-only too.
        return type(self), tuple(self._values().values())


@dataclass(frozen=True, eq=False, repr=False)
class Design(_Result):
    """Optimal transmit covariances. `beamformers` turns them into weights.

    A copy with a field changed, as by `dataclasses.replace`, has no `bound` and is `edited`.

    Attributes:
        scenario: What it was designed for.
        kind: "uncompensated", "compensated", "robust", "agnostic" or "minimax".
        sinr_db: (K,) targets.
        error_db: η, the bound on the residual error. Minus infinity for P1 and P2.
        covariance: (N, N) R.
        user_covariances: (K, N, N) R_c,k.
        objective: The minimised MSE on the design's own model of the array, in power squared,
            or the value of `criterion`. For a minimax design, the worst MSE that a search found.
        solver: The solver that was used. Never "auto".
        scale: α, the factor on the desired pattern. It is 1 except with a `LiuObjective`.
        bound: A proven lower bound on the optimum, so `objective` is at most this far from it.
        constraints: The constraints that it keeps, besides the targets and the power limit. None,
            as in a design built by hand, means that they are not known: `beamformers` then
            warns if it has to change the covariances.
        criterion: What was passed as `objective=`. None is the paper's matching error.
        mse_mismatch: (N, N) for a minimax design, the Δ that gives `objective`.
        iterations: How many the solver took, or None if that is not known. The direct solver
            counts the evaluations of its Lagrangian.
        stopped: Why it stopped, as the end of the sentence "It stopped because …".
        floor: The difference between `objective` and `bound` that the solver counts as none.
        edited: Whether it was changed after it was solved, so that `objective` may be outdated.
    """

    scenario: Scenario
    kind: str
    sinr_db: Real
    error_db: float
    covariance: Complex
    user_covariances: Complex
    objective: float
    solver: str
    scale: float = 1.0
    bound: float | None = None
    constraints: Sequence[Constraint] | None = None
    criterion: Objective | None = None
    mse_mismatch: Complex | None = None
    iterations: int | None = None
    stopped: str = ""
    floor: float = 0.0
    edited: bool = False

    def __post_init__(self, before: dict[str, Any] | None) -> None:
        _checks.choice("kind", self.kind, KINDS)
        users, square = self.scenario.users, (self.scenario.elements,) * 2
        parts = _checks.array("user_covariances", self.user_covariances, (users, *square), complex)
        _checks.store(
            self,
            sinr_db=_checks.one_or_each("sinr_db", self.sinr_db, users),
            covariance=_checks.array("covariance", self.covariance, square, complex),
            user_covariances=parts,
        )
        if self.constraints is not None:
            _checks.store(self, constraints=checked(self.constraints, self.scenario))
        if not isinstance(self.criterion, Objective | None):
            raise TypeError(f"criterion must be None or an objective, got {self.criterion!r:.60}")
        edits = self._edits(before)
        if edits and "bound" not in edits and self.bound is not None:
            _checks.store(self, bound=None, edited=True)
        _checks.store(self, bound=_believable_bound(self))
        _checks.store(self, _before=self._values())

    @property
    def gap(self) -> float:
        """How far `objective` is above the proven `bound`, as a fraction of it. NaN without one."""
        return _gap(self)

    @property
    def matches_pattern(self) -> bool:
        """Whether its objective depends on the desired pattern."""
        return self.criterion is None or self.criterion.matches_pattern

    def _summary(self) -> tuple[str, dict[str, str]]:
        model = Model(self.scenario, self.kind, self.error_db)
        reached = guaranteed_sinr_db(model, self.covariance, self.user_covariances)
        label = {"uncompensated": "SINR if uncoupled", "compensated": "SINR on the model"}
        value = f"{self.objective:.5g}"
        if self.kind == "minimax":
            value += ", the worst MSE that a search found"
        elif self.criterion is not None:
            value += f", {self.criterion.meaning}"
        else:
            value += f" ({to_db(self.objective):.2f} dB)"
        ending = ""
        if self.iterations is not None:
            ending = f", which stopped after {self.iterations:,} iterations because {self.stopped}"
        rows = {
            "Size": f"{self.scenario.elements} elements, {len(self.scenario.steering)} angles",
            "Error bound η": f"{self.error_db:g} dB" if model.error else "none",
            "Objective": value + (", before the design was edited" if self.edited else ""),
            "Proven gap": "" if self.bound is None else describe_gap(self),
            "Target SINR": listed(self.sinr_db, "dB"),
            label.get(self.kind, "Worst-case SINR"): listed(reached, "dB"),
            "Users' share of power": _shares(self),
            "Constraints": ", ".join(type(rule).__name__ for rule in self.constraints or ()),
            "Solver": self.solver + ending,
        }
        return TITLES[self.kind], {name: text for name, text in rows.items() if text}


@dataclass(frozen=True, eq=False, repr=False)
class Beamformers(_Result):
    """Weights to transmit: x = users @ symbols + sensing @ waveform, both of unit power.

    `Beamformers(scenario, users, sensing)` wraps weights of your own, so that they can be
    evaluated and certified. A copy with a field changed has no `bound`, and no `objective` either
    if that depends on the field.

    Attributes:
        scenario: The array and users that they are for.
        users: (N, K) W_c, one column for each user.
        sensing: (N, any) W_s. `beamformers` gives N columns; left out, it is zero.
        method: "closed form", "eigenvector", "penalty", "direct", or "given" for your own.
        objective: The design's objective at these weights.
        bound: What no weights can beat: the design's proven lower bound, if it has one.
        sinr_db: (K,) targets that they were made for.
        error_db: The error bound that they were made for.
        constraints: The further constraints that they were made for.
        mse_mismatch: That of a minimax design, where the search in `certify` also starts.
        matches_pattern: Whether they were made to match the desired pattern.
        scale: α, the factor on that pattern. It is 1 except with a `LiuObjective`.
        floor: That of the design, for `cost`.
    """

    scenario: Scenario
    users: Complex
    sensing: Complex = _checks.LEFT_OUT
    method: str = "given"
    objective: float | None = None
    bound: float | None = None
    sinr_db: Real | None = None
    error_db: float | None = None
    constraints: Sequence[Constraint] = ()
    mse_mismatch: Complex | None = None
    matches_pattern: bool = True
    scale: float = 1.0
    floor: float = 0.0

    def __post_init__(self, before: dict[str, Any] | None) -> None:
        _checks.instance("scenario", self.scenario, Scenario)
        elements, users = self.scenario.elements, self.scenario.users
        sensing = np.zeros((elements, elements)) if self.sensing is None else self.sensing
        _checks.store(
            self,
            users=_checks.array("users", self.users, (elements, users), complex),
            sensing=_checks.array("sensing", sensing, (elements, None), complex),
            constraints=checked(self.constraints, self.scenario),
        )
        if self.sinr_db is not None:
            _checks.store(self, sinr_db=_checks.one_or_each("sinr_db", self.sinr_db, users))
        edits = self._edits(before)
        if edits and "bound" not in edits:
            _checks.store(self, bound=None)
        if edits & {"scenario", "users", "sensing", "error_db"} and "objective" not in edits:
            _checks.store(self, objective=None)
        _checks.store(self, bound=_believable_bound(self))
        _checks.store(self, _before=self._values())

    @property
    def user_covariances(self) -> Complex:
        """(K, N, N), w_k w_kᴴ."""
        return np.einsum("ik,jk->kij", self.users, self.users.conj())

    @property
    def covariance(self) -> Complex:
        """(N, N), R = W_c W_cᴴ + W_s W_sᴴ, the paper's (5)."""
        return self.users @ self.users.conj().T + self.sensing @ self.sensing.conj().T

    @property
    def cost(self) -> float:
        """How far `objective` is above `bound`, as a fraction of it. NaN without a bound."""
        return _gap(self)

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {"Method": self.method, "Users' share of power": _shares(self)}
        if self.objective is not None:
            rows["Objective"] = f"{self.objective:.5g}, {describe_gap(self)}"
        return f"Beamformers for {self.scenario.elements} elements", rows


Signal = Design | Beamformers


def _same(old: Any, new: Any) -> bool:
    return old is new or np.array_equal(old, new)


def _believable_bound(signal: Signal) -> float | None:
    if signal.objective is None or signal.bound is None:
        return signal.bound
    highest = signal.objective + ROUNDING * abs(signal.objective) + signal.floor
    return signal.bound if signal.bound <= highest else None


def _gap(signal: Signal) -> float:
    if signal.objective is None or signal.bound is None:
        return float("nan")
    difference = signal.objective - signal.bound
    if difference <= signal.floor:
        return 0.0
    return difference / abs(signal.bound) if 0 < abs(signal.bound) < np.inf else np.inf


def describe_gap(signal: Signal) -> str:
    """Say how near the optimum the objective is proven to be."""
    if signal.objective is None or signal.bound is None:
        return "with no proven bound"
    gap = _gap(signal)
    amount = f"{gap:.2%} above" if np.isfinite(gap) else "above"
    return f"{amount} the proven lower bound of {min(signal.bound, signal.objective):.5g}"


def _shares(signal: Signal) -> str:
    powers = np.trace(signal.user_covariances, axis1=1, axis2=2).real
    return listed(powers / signal.scenario.total_power, "", ".1%")
