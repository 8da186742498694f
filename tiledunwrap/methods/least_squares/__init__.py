"""The least-squares methods (`unweighted`, `iterated`, `weighted`, `green`) and their solvers."""
