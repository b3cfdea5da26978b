"""`levelswarm minimize`: the core's optimizers on a function or a program of the user's."""
