"""Figures, drawn with Matplotlib. Nothing is downloaded."""

from xeea._extras import require_extra

require_extra("matplotlib", "plot", "Plotting")
