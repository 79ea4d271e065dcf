"""Three ways to solve one `problem.Problem`.

`reference` writes it in CVXPY, as the paper does. `structured` is an interior-point method for the
paper's problems, and `direct` a first-order method for all of them.

The last two log a line for each iteration or stage, in the units of the `Problem`:

    logging.basicConfig()
    logging.getLogger("isacbeam.solvers").setLevel(logging.INFO)

`logging.DEBUG` adds each step of L-BFGS within the direct solver's stages.
"""
