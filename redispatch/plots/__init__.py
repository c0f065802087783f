"""Figures in one colour-blind-safe look. Each function draws on ``ax`` and returns it."""

from redispatch.plots.distributions import densities
from redispatch.plots.style import COLOURS, use_style

__all__ = ["COLOURS", "densities", "use_style"]
