"""A primal–dual interior-point method for the paper's problems. Start at `method`.

It minimises the matching error of P1, P2 or P3′, as `Problem` states them. Each LMI has a slack
S ≻ 0 and a dual Z ≻ 0. Newton's method follows the central path Z S = τ I toward τ = 0, where the
duality gap Σ tr(Z S) vanishes. The users' cones take Nesterov and Todd's scaling (Todd et al.
1998), and τ follows the predictor–corrector rule (Mehrotra 1992). We did not open these two works:
book/references.md lists them by what they are known for.

The guide "Why it is fast" explains it, and each file names its section there.
"""

from isacbeam.solvers.structured.method import (
    FLOOR,
    feasible,
    memory_needed,
    sinr_limit_db,
    solve,
)

__all__ = ["FLOOR", "feasible", "memory_needed", "sinr_limit_db", "solve"]
