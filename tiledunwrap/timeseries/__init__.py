"""Correct the pairs of a stack by whole cycles, so that its loops in time close.

`taskgraph.py` lists the steps, and `passes.py` and `jobs.py` run them on scratch. The rest sees
plain arrays: `network` (loops and short pairs), `weights`, `planes` (each pair's constant and
ramp), `fit` (one phase per date, through `elimination`), `cycles` (the final choice, in space)
and `relabel`.
"""
