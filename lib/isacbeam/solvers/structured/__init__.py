"""A primal–dual interior-point method for the paper's problems. Start at `method`."""

from isacbeam.solvers.structured.method import (
    FLOOR,
    LARGE,
    feasible,
    memory_needed,
    solve,
    target_limit_db,
)

__all__ = ["FLOOR", "LARGE", "feasible", "memory_needed", "solve", "target_limit_db"]
