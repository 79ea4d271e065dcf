"""A first-order method on the weights themselves, for any size and problem. Start at `method`.

It minimises the objective of a `Problem` over the weights W, with R = W Wᴴ, so that no
semidefinite constraint is left (Burer and Monteiro 2003). The other constraints go into an
augmented Lagrangian, which `lagrangian` writes out and L-BFGS lowers (Nocedal and Wright 2006).
We did not open these two works: book/references.md lists them by what they are known for.

The guide "Large arrays" explains the method. `tuning` holds every constant, and `stopping` every
rule by which a descent ends.
"""

from isacbeam.solvers.direct.limits import feasible, sinr_limit_db
from isacbeam.solvers.direct.method import MAX_ELEMENTS, memory_needed, solve

__all__ = ["MAX_ELEMENTS", "feasible", "memory_needed", "sinr_limit_db", "solve"]
