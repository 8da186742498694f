"""Simulated interferograms whose answer is known, and a score for results on them."""

from tiledunwrap.simulation.radar import simulate
from tiledunwrap.simulation.score import wrong_cycles
from tiledunwrap.simulation.stack import simulate_stack
from tiledunwrap.simulation.terrain import KINDS

__all__ = ["KINDS", "simulate", "simulate_stack", "wrong_cycles"]
