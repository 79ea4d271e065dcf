"""When a descent ends, and why."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from isacbeam.solvers.direct import tuning
from isacbeam.solvers.problem import CONVERGED


class Descent(Enum):
    """A search has up to three descents."""

    FIRST = "with one beam for each user"
    RELAXED = "with any number, so that the bound can close"
    ROUNDED = "with one again, from the relaxed optimum"


class Stop(Enum):
    """The reasons. Each completes the sentence "The solver stopped because …"."""

    PROVEN = CONVERGED
    INFEASIBLE = "it proved that no design exists"
    RANK_ONE = "one beam for each user can do no better nearby, while the bound allows several"
    STALLED = "its progress had ended"
    BREAKDOWN = "its multipliers ran away, as they do at the very edge of feasibility"
    OUT_OF_STAGES = "it had used all its stages"


class Standing(NamedTuple):
    """How the search stands after one stage."""

    value: float  # of the best feasible weights, or infinity
    bound: float  # the best that is proven
    allowed_gap: float  # the gap that is good enough
    estimate: float  # of the optimum
    loss: float  # what smoothing costs at most
    inexactness: float  # the part of the last gap that is due to an inexact minimisation
    infeasible: bool
    broken: bool

    @property
    def gap(self) -> float:
        """From the bound to the estimate."""
        return abs(self.estimate - self.bound)

    @property
    def close(self) -> float:
        """A difference that does not matter."""
        return max(self.allowed_gap, tuning.CLOSE_OF_GAP * self.gap)


def reason_to_stop(history: list[Standing], descent: Descent) -> Stop | None:
    """Return why this descent should end, or None if it should go on."""
    now = history[-1]
    if now.value - now.bound <= now.allowed_gap:
        return Stop.PROVEN
    if now.infeasible:
        return Stop.INFEASIBLE
    if now.broken:
        return Stop.BREAKDOWN
    if descent is Descent.RELAXED:
        closed = now.gap < max(now.allowed_gap / 2, tuning.MINOR_PART * (now.value - now.bound))
        if closed and now.value < np.inf:
            return Stop.RANK_ONE
    elif has_settled(history) and abs(now.value - now.estimate) < now.close:
        # If the sensing block is optimal, it is the users' that hold the bound back.
        optimal = now.inexactness < max(now.allowed_gap, tuning.MINOR_PART * now.gap)
        held_back = now.gap - now.inexactness - now.loss > now.allowed_gap / 2
        if (optimal and held_back) or descent is Descent.ROUNDED:
            return Stop.RANK_ONE
    if has_stalled(history):
        return Stop.STALLED
    return Stop.OUT_OF_STAGES if len(history) == tuning.MAX_STAGES else None


def has_settled(history: list[Standing]) -> bool:
    """Whether the estimate has stopped moving, and smoothing no longer holds it up."""
    return _steady(history, tuning.SETTLED_STAGES) and history[-1].loss < history[-1].close


def has_stalled(history: list[Standing]) -> bool:
    """Whether neither the estimate nor the bound has gained for several stages."""
    if len(history) <= tuning.STALL_STAGES:
        return False
    stuck = history[-1].gap > tuning.STALL_RATIO * history[-tuning.STALL_STAGES].gap
    # One lucky bound must not hide the progress of the stages after it.
    earlier, later = np.array_split(
        [past.inexactness for past in history[-tuning.STALL_STAGES :]], 2
    )
    stuck &= not history[-1].allowed_gap < later.min() < tuning.STALL_RATIO * earlier.min()
    return stuck and _steady(history, tuning.STALL_STAGES - 1)


def _steady(history: list[Standing], stages: int) -> bool:
    estimates = [standing.estimate for standing in history[-stages:]]
    return len(estimates) == stages and np.ptp(estimates) < history[-1].close
