"""Linear elasticity: the cells' matrices and the solvers."""
