"""Plots of how the tail model fits one region."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.solvers.plot_curves import Curve, RegionCurves, region_curves
from xeea._plots.region_loading import load_region
from xeea._plots.style import (
    BLUE,
    CLIMATES,
    INK,
    RED,
    axes_for,
    band,
    caveats,
    period_axis,
    plain,
    tidy,
    with_units,
)
from xeea._results.description import describe_array
from xeea._results.display_units import (
    CELSIUS,
    celsius_offset,
    display_units,
    in_kelvin,
    is_difference,
)
from xeea._settings.call_settings import Settings, weights_name

_STABILITY = {"shape": "Shape", "modified_scale": "Modified scale", "mean_excess": "Mean excess"}


@dataclass(frozen=True)
class _Subject:
    """The region that a plot is about."""

    worlds: list[RegionCurves]
    settings: Settings
    data: xr.DataArray
    title: str
    offset: float  # added after the fit, since a tail that scales does so in K

    def observed(self, world: RegionCurves) -> tuple[Floats, Floats]:
        periods, values = world.observed()
        return periods, self.settings.sign * values + self.offset

    def levels(self, world: RegionCurves, periods: Floats) -> Curve:
        curve = world.return_levels(periods).signed(self.settings.sign)
        return Curve(curve.x, *(x + self.offset for x in curve[1:]))

    def label(self, quantity: str) -> str:
        return with_units(quantity, self.data.attrs.get("units"))

    def band(self, ax: Axes, curve: Curve, colour: str, label: str, dashes: str = "-") -> None:
        band(ax, curve, colour, label, self.settings.confidence, dashes)

    def finish(self, figure: Figure, axes: list[Axes], ax: Any) -> Figure:
        for panel in axes:
            panel.ticklabel_format(axis="y", scilimits=(-3, 4))
            tidy(panel)
        axes[0].set_title(self.title, loc="right", fontsize="medium")
        axes[0].legend(frameon=False, fontsize="small")
        caveats(figure, axes, describe_array(self.data), own_figure=ax is None)
        return figure


def _subject(
    data: xr.DataArray, counterfactual: Any, regions: Any, region: int, options: dict[str, Any]
) -> _Subject:
    """Load and fit one region of the data, in the units in which it is shown."""
    weights = options.pop("weights", "equal")
    settings = Settings(weights=weights_name(weights), **options)
    batch, name = load_region(data, counterfactual, regions, region, weights, settings)
    n_cells = len(batch.cells)
    title = (
        f"Cell {region}"
        if regions is None
        else f"{plain(name)} ({n_cells} cell{'s' * (n_cells > 1)})"
    )
    index = describe_array(data).index
    factor, units = display_units(data.attrs.get("units"), index)
    worlds = region_curves(batch, settings, factor)
    offset = 0.0
    if in_kelvin(units, index):
        largest = settings.sign * worlds[-1].observed()[1]
        units, offset = CELSIUS, 0.0 if is_difference(data) else celsius_offset(largest)
    return _Subject(worlds, settings, data.assign_attrs(units=units), title, offset)


@np.errstate(divide="ignore", invalid="ignore")
def plot_return_levels(
    data: xr.DataArray,
    counterfactual: xr.DataArray,
    regions: Any,
    region: int,
    ax: Any,
    options: dict[str, Any],
) -> Figure:
    """Both worlds' return levels, with bands and the data."""
    subject = _subject(data, counterfactual, regions, region, options)
    figure, (panel,) = axes_for(ax, 1, (6.0, 4.0), 1, 0.3)
    for world, climate in zip(subject.worlds, CLIMATES, strict=True):
        name, (colour, dashes, marker) = climate.capitalize(), CLIMATES[climate]
        periods, values = subject.observed(world)
        longest = (
            periods.max() if subject.settings.method == "empirical" else max(100, 2 * periods.max())
        )
        curve = subject.levels(world, np.geomspace(periods.min(), longest, 40))
        subject.band(panel, curve, colour, name, dashes)
        panel.plot(
            periods, values, ls="", color=colour, markersize=3, label=f"{name} data", **marker
        )
    panel.set_ylabel(subject.label("Return level"))
    period_axis(panel)
    return subject.finish(figure, [panel], ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_qq(
    data: xr.DataArray, regions: Any, region: int, ax: Any, options: dict[str, Any]
) -> Figure:
    """The largest values against the model's quantiles."""
    subject = _subject(data, None, regions, region, options)
    figure, (panel,) = axes_for(ax, 1, (4.8, 4.6), 1, 0.3)
    periods, values = subject.observed(subject.worlds[0])
    model = subject.levels(subject.worlds[0], periods)
    subject.band(
        panel, model._replace(x=model.estimate), BLUE, f"Model ({subject.settings.method})"
    )
    panel.plot(model.estimate, values, "o", color=INK, markersize=3.5, label="Data")
    panel.set(xlabel=subject.label("Modelled quantile"), ylabel=subject.label("Observed quantile"))
    panel.ticklabel_format(axis="x", scilimits=(-3, 4))
    return subject.finish(figure, [panel], ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_stability(
    data: xr.DataArray, regions: Any, region: int, ax: Any, options: dict[str, Any]
) -> Figure:
    """The fit against the threshold's quantile."""
    subject = _subject(data, None, regions, region, options)
    if subject.settings.method == "empirical":
        raise InputError(
            "method='empirical' has no threshold. Choose another method, such as 'mgpd'."
        )
    figure, axes = axes_for(ax, 3, (5.6, 2.0), 1, 0.6, sharex=True)
    (world,) = subject.worlds
    if subject.offset:  # the modified scale depends on where the zero lies
        values = world.sample.values + subject.settings.sign * subject.offset
        world = RegionCurves(
            replace(world.sample, values=values), world.regions, world.settings, None
        )
    for panel, (name, curve) in zip(axes, world.stability().items(), strict=True):
        subject.band(panel, curve, BLUE, "Estimate")
        _mark_quantile(panel, subject.settings)
        panel.set_ylabel(
            _STABILITY[name]
            if name == "shape"
            else subject.label(_STABILITY[name]).replace(" (", "\n(", 1)
        )
    axes[-1].set_xlabel("Quantile of the threshold")
    return subject.finish(figure, axes, ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_chi(
    data: xr.DataArray, regions: Any, region: int, ax: Any, options: dict[str, Any]
) -> Figure:
    """Tail dependence within the region against the quantile."""
    subject = _subject(data, None, regions, region, options)
    if len(subject.worlds[0].sample.values) < 2:
        raise InputError(
            "chi needs a region of several cells. Pass regions, such as 1 for the whole grid."
        )
    figure, (panel,) = axes_for(ax, 1, (5.6, 3.6), 1, 0.3)
    curve = subject.worlds[0].chi()
    subject.band(panel, curve, BLUE, "Mean over pairs of cells")
    panel.plot(curve.x, 1 - curve.x, ":", color=INK, label="Independent cells")
    _mark_quantile(panel, subject.settings)
    panel.set(xlabel="Quantile of the threshold", ylabel="Tail dependence coefficient", ylim=(0, 1))
    return subject.finish(figure, [panel], ax)


def _mark_quantile(ax: Axes, settings: Settings) -> None:
    ax.axvline(settings.quantile, color=RED, linestyle="--", linewidth=1, label="Quantile in use")
