"""Plots of how the tail model fits one region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.solvers.plot_curves import (
    AnnualCurves,
    Curve,
    RegionCurves,
    annual_curves,
    region_curves,
)
from xeea._plots.region_loading import load_region
from xeea._plots.style import (
    BLUE,
    CLIMATE_STYLES,
    INK,
    RED,
    AxesLike,
    add_heading_and_caveats,
    axis_label,
    draw_curve,
    escape_text,
    figure_and_axes,
    lighten_frame,
    set_return_period_axis,
)
from xeea._results.description import describe, describe_array
from xeea._results.display_units import (
    CELSIUS,
    celsius_offset,
    display_units,
    in_kelvin,
    is_difference,
)
from xeea._settings.call_settings import Settings, weights_name

_STABILITY_LABELS = {
    "shape": "Shape",
    "modified_scale": "Modified scale",
    "mean_excess": "Mean excess",
}


@dataclass(frozen=True)
class _RegionFit:
    """One region's fitted tail in each world, with what its plots need to label it."""

    worlds: Sequence[RegionCurves | AnnualCurves]
    settings: Settings
    data: xr.DataArray
    title: str
    offset: float  # added after the fit, since a tail that scales does so in K

    @property
    def tail(self) -> RegionCurves:
        """The fitted tail of the only world."""
        (world,) = self.worlds
        assert isinstance(world, RegionCurves)
        return world

    def observed(self, world: RegionCurves | AnnualCurves) -> tuple[Floats, Floats]:
        """The return periods and values of a world's most extreme samples, in the units shown."""
        periods, values = world.observed()
        return periods, self.settings.sign * values + self.offset

    def return_levels(self, world: RegionCurves | AnnualCurves, periods: Floats) -> Curve:
        """A world's fitted return levels and their bounds, in the units shown."""
        curve = world.return_levels(periods).signed(self.settings.sign)
        return Curve(curve.x, *(values + self.offset for values in curve[1:]))

    def label(self, quantity: str) -> str:
        """The axis label of a quantity that has the data's units."""
        return axis_label(quantity, self.data.attrs.get("units"))

    def draw_curve(
        self, ax: Axes, curve: Curve, colour: str, label: str, dashes: str = "-"
    ) -> None:
        """Draw a curve and its band, labelled with the fit's confidence level."""
        draw_curve(ax, curve, colour, label, self.settings.confidence, dashes)

    def finish(self, figure: Figure, axes: list[Axes], ax: AxesLike) -> Figure:
        """Add the grid, the region's title, the legend and the caveats, and return the figure."""
        for panel in axes:
            panel.ticklabel_format(axis="y", scilimits=(-3, 4))
            lighten_frame(panel)
        axes[0].set_title(self.title, loc="right", fontsize="medium")
        axes[0].legend(frameon=False, fontsize="small")
        add_heading_and_caveats(figure, axes, describe_array(self.data), own_figure=ax is None)
        return figure


def _settings_of(result: xr.Dataset, *, two_worlds: bool) -> dict[str, Any]:
    """The settings with which a result was fitted, as arguments, so that a plot matches it."""
    description = describe(result)
    if description.question.kind != "attribution":
        return {}
    names = ["method", "quantile", "confidence", "interval", "seed", "samples_per_year"]
    names += ["distribution", "shape_prior", "paired"] * two_worlds
    stated = {name: getattr(description.settings, name) for name in names}
    stated["tail"] = description.question.tail
    stated["year"] = description.question.factual_year if two_worlds else None
    if description.settings.weights != "equal" and "weight" in result:
        stated["weights"] = result["weight"].fillna(0)
    return {name: value for name, value in stated.items() if value is not None}


def _fit_region(
    data: xr.DataArray,
    counterfactual: xr.DataArray | None,
    regions: object,
    region: int | str,
    options: dict[str, Any],
) -> _RegionFit:
    """Load and fit one region of the data, in the units in which it is shown."""
    if isinstance(regions, xr.Dataset) and "pn" in regions:
        options = _settings_of(regions, two_worlds=counterfactual is not None) | options
    weights = options.pop("weights", "equal")
    settings = Settings(weights=weights_name(weights), **options)
    batch, name = load_region(data, counterfactual, regions, region, weights, settings)
    n_cells = len(batch.cells)
    title = (
        escape_text(region if isinstance(region, str) else f"Cell {region}")
        if regions is None
        else f"{escape_text(name)} ({n_cells} cell{'s' if n_cells > 1 else ''})"
    )
    index = describe_array(data).index
    factor, units = display_units(data.attrs.get("units"), index)
    curves = region_curves if settings.distribution is None else annual_curves
    worlds = curves(batch, settings, factor)
    offset = 0.0
    if in_kelvin(units, index):
        largest = settings.sign * worlds[-1].observed()[1]
        units = CELSIUS
        offset = 0.0 if is_difference(data) else celsius_offset(largest)
    return _RegionFit(worlds, settings, data.assign_attrs(units=units), title, offset)


@np.errstate(divide="ignore", invalid="ignore")
def plot_return_levels(
    data: xr.DataArray,
    counterfactual: xr.DataArray,
    regions: object,
    region: int | str,
    ax: AxesLike,
    options: dict[str, Any],
) -> Figure:
    """Plot one region's return levels in both worlds, with bands and the data."""
    fit = _fit_region(data, counterfactual, regions, region, options)
    figure, (panel,) = figure_and_axes(ax, 1, (6.0, 4.0), columns=1, extra_height=0.3)
    for world, climate in zip(fit.worlds, CLIMATE_STYLES, strict=True):
        name = climate.capitalize()
        if climate == "factual" and fit.settings.year is not None:
            name = f"Factual in {fit.settings.year}"
        colour, dashes, marker = CLIMATE_STYLES[climate]
        periods, values = fit.observed(world)
        longest = (
            periods.max() if fit.settings.method == "empirical" else max(100, 2 * periods.max())
        )
        curve = fit.return_levels(world, np.geomspace(periods.min(), longest, 40))
        fit.draw_curve(panel, curve, colour, name, dashes)
        is_moved = name != climate.capitalize()
        label = f"{climate.capitalize()} data" + f", moved to {fit.settings.year}" * is_moved
        panel.plot(periods, values, ls="", color=colour, markersize=3, label=label, **marker)
    panel.set_ylabel(fit.label("Return level"))
    set_return_period_axis(panel)
    return fit.finish(figure, [panel], ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_qq(
    data: xr.DataArray, regions: object, region: int | str, ax: AxesLike, options: dict[str, Any]
) -> Figure:
    """Plot one region's most extreme values against the fitted tail's quantiles."""
    fit = _fit_region(data, None, regions, region, options)
    figure, (panel,) = figure_and_axes(ax, 1, (4.8, 4.6), columns=1, extra_height=0.3)
    periods, values = fit.observed(fit.tail)
    model = fit.return_levels(fit.tail, periods)
    fit.draw_curve(panel, model._replace(x=model.estimate), BLUE, f"Model ({fit.settings.method})")
    panel.plot(model.estimate, values, "o", color=INK, markersize=3.5, label="Data")
    panel.set(xlabel=fit.label("Modelled quantile"), ylabel=fit.label("Observed quantile"))
    panel.ticklabel_format(axis="x", scilimits=(-3, 4))
    return fit.finish(figure, [panel], ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_stability(
    data: xr.DataArray, regions: object, region: int | str, ax: AxesLike, options: dict[str, Any]
) -> Figure:
    """Plot one region's shape, modified scale and mean excess against the threshold's quantile."""
    fit = _fit_region(data, None, regions, region, options)
    if fit.settings.method == "empirical":
        raise InputError(
            "method='empirical' has no threshold. Choose another method, such as 'mgpd'."
        )
    figure, axes = figure_and_axes(ax, 3, (5.6, 2.0), columns=1, extra_height=0.6, sharex=True)
    world = fit.tail
    if fit.offset:  # the modified scale depends on where the zero lies
        values = world.sample.values + fit.settings.sign * fit.offset
        world = RegionCurves(
            replace(world.sample, values=values), world.regions, world.settings, None
        )
    for panel, (name, curve) in zip(axes, world.stability().items(), strict=True):
        fit.draw_curve(panel, curve, BLUE, "Estimate")
        _mark_quantile(panel, fit.settings)
        panel.set_ylabel(
            _STABILITY_LABELS[name]
            if name == "shape"
            else fit.label(_STABILITY_LABELS[name]).replace(" (", "\n(", 1)
        )
    axes[-1].set_xlabel("Quantile of the threshold")
    return fit.finish(figure, axes, ax)


@np.errstate(divide="ignore", invalid="ignore")
def plot_chi(
    data: xr.DataArray, regions: object, region: int | str, ax: AxesLike, options: dict[str, Any]
) -> Figure:
    """Plot the tail dependence within one region against the threshold's quantile."""
    fit = _fit_region(data, None, regions, region, options)
    if len(fit.tail.sample.values) < 2:
        raise InputError(
            "chi needs a region of several cells. Pass regions, such as 1 for the whole grid."
        )
    figure, (panel,) = figure_and_axes(ax, 1, (5.6, 3.6), columns=1, extra_height=0.3)
    curve = fit.tail.chi()
    fit.draw_curve(panel, curve, BLUE, "Mean over pairs of cells")
    panel.plot(curve.x, 1 - curve.x, ":", color=INK, label="Independent cells")
    _mark_quantile(panel, fit.settings)
    panel.set(xlabel="Quantile of the threshold", ylabel="Tail dependence coefficient", ylim=(0, 1))
    return fit.finish(figure, [panel], ax)


def _mark_quantile(ax: Axes, settings: Settings) -> None:
    """Draw a vertical line at the quantile that the settings use for the threshold."""
    ax.axvline(settings.quantile, color=RED, linestyle="--", linewidth=1, label="Quantile in use")
