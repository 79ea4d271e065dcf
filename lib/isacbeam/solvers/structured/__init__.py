"""A primal–dual interior-point method for the paper's problems. Start at `method`."""

from isacbeam.solvers.structured.method import (
    FLOOR,
    feasible,
    memory_needed,
    solve,
    target_limit_db,
)

__all__ = ["FLOOR", "feasible", "memory_needed", "solve", "target_limit_db"]
