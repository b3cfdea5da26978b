"""Which designs are allowed: the budget, symmetry, member size, and being one piece."""
