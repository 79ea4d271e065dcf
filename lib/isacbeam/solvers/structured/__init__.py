"""A primal–dual interior-point method for the paper's problems. Start at `method`.

Chapter 14, "Why it is fast", explains it, and each file names its section there.
"""

from isacbeam.solvers.structured.method import (
    FLOOR,
    feasible,
    memory_needed,
    solve,
    target_limit_db,
)

__all__ = ["FLOOR", "feasible", "memory_needed", "solve", "target_limit_db"]
