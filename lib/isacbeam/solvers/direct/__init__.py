"""A first-order method on the weights themselves, for any size and problem. Start at `method`."""

from isacbeam.solvers.direct.limits import feasible, target_limit_db
from isacbeam.solvers.direct.method import MAX_ELEMENTS, memory_needed, solve

__all__ = ["MAX_ELEMENTS", "feasible", "memory_needed", "solve", "target_limit_db"]
