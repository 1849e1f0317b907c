"""The local solvers, and the multistart search that runs them."""
