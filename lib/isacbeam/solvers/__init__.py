"""Two routes to the same semidefinite program: `reference` in CVXPY, `structured` in NumPy."""
