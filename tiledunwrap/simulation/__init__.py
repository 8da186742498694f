"""Simulated interferograms whose answer is known, and a score for results on them."""

from tiledunwrap.simulation.ground import KINDS
from tiledunwrap.simulation.radar import simulate
from tiledunwrap.simulation.score import wrong_cycles

__all__ = ["KINDS", "simulate", "wrong_cycles"]
