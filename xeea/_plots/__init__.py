"""Figures, drawn with Matplotlib. Nothing is downloaded."""

from xeea._input.formats import require_extra

require_extra("matplotlib", "plot", "Plotting")
