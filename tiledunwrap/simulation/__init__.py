"""Simulated interferograms whose answer is known, and a score for results on them."""

from tiledunwrap.simulation.radar import simulate
from tiledunwrap.simulation.score import wrong_cycles
from tiledunwrap.simulation.terrain import KINDS

__all__ = ["KINDS", "simulate", "wrong_cycles"]
