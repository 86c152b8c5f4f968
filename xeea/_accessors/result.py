"""``Dataset.eea``: what to do with a result."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from xeea._accessors.compound import CompoundMethods
from xeea._accessors.data import DataAccessor
from xeea._accessors.one_variable_steps import apply_to_dataset
from xeea._accessors.selecting import RegionArgument
from xeea._errors import NotOnDatasetError
from xeea._results.computed_once import ComputedLayers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from xeea._plots.style import AxesLike
    from xeea._report.inline_page import InlinePage
    from xeea._report.summary import Summary


@xr.register_dataset_accessor("eea")
class ResultAccessor(CompoundMethods):
    """A result's tables, tests and figures, as ``Dataset.eea``. They work on a stored one too.

    A Dataset of one variable of data, as intake-esm and xclim give it, has the methods of
    ``DataArray.eea`` instead. The steps that prepare data then give a Dataset.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._dataset = result
        self._computed = ComputedLayers()

    @property
    def _result(self) -> xr.Dataset:
        """The result as xeea reads it after any selection, mask or renaming; lazy if it is."""
        from xeea._results.after_xarray import as_result

        return as_result(self._dataset)

    @property
    def _loaded(self) -> xr.Dataset:
        """The result in memory. A lazy one is computed once, for all its plots and words."""
        from xeea._results.after_xarray import as_result, without_stale_words
        from xeea._results.by_region import require_result

        if "source" not in self._dataset.coords:  # as an evaluation of models has
            require_result(self._dataset)  # before a user's whole data are loaded
        return without_stale_words(as_result(self._computed.in_memory(self._dataset)))

    def _label(self, region: int | str | None) -> int | None:
        """The label of a region that may be given by its name."""
        from xeea._results.places import region_label

        return region_label(self._loaded, region) if isinstance(region, str) else region

    def __repr__(self) -> str:
        """The answer, and what can be called next. A lazy result is not computed."""
        from xeea._report.at_a_glance import glance_text

        return glance_text(self._dataset)

    def _repr_html_(self) -> str:
        """The same for Jupyter."""
        from xeea._report.at_a_glance import glance_html

        return glance_html(self._dataset)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """A method of ``DataArray.eea``, for a Dataset of one variable. Any other is refused."""
        from xeea._records.one_variable import data_names

        if name.startswith("_") or not hasattr(DataAccessor, name):
            raise AttributeError(f"Dataset.eea has no method {name!r}")
        if len(names := data_names(self._dataset)) == 1:
            step = functools.partial(apply_to_dataset, self._dataset, name)
            return functools.update_wrapper(step, getattr(DataAccessor(xr.DataArray()), name))
        example = f", as in dataset[{names[0]!r}].eea.{name}(...)" if names else ""
        raise NotOnDatasetError(
            f"{name} works on one variable, not on a Dataset. Select one of {names}{example}."
        )

    def derive(
        self,
        steps: Mapping[str, object] | Sequence[Mapping[str, object]],
        *,
        within: RegionArgument = None,
        land: bool | xr.DataArray = False,
        lon: tuple[float, float] | None = None,
        lat: tuple[float, float] | None = None,
    ) -> xr.Dataset:
        """Add variables that are derived from a Dataset's own, by xclim's indicators or formulas.

        Lazy data stay lazy. If the last step has another time step than the data, as a monthly SPI
        of daily rain has, only the variables on its dates are returned.

        Parameters
        ----------
        steps
            Mappings like those of a study's ``derive``. One has ``indicator``, the identifier of
            one of xclim's, with its inputs and arguments; this needs the extra ``indices``. Or it
            has ``name`` and ``formula``, with ``inputs`` for the units that the formula takes and
            ``units`` for those that it gives.
        within, land, lon, lat
            The region, as in ``area_average``, of the steps that have ``"on": "average"``. By
            default it is the whole grid.

        Examples
        --------
        >>> import xarray as xr
        >>> import xeea
        >>> days = {"time": xr.date_range("2019-07-24", periods=3)}
        >>> tasmax = xr.DataArray([311.0, 315.7, 301.2], days, attrs={"units": "K"})
        >>> step = {"name": "hot", "formula": "tasmax > 35", "inputs": {"tasmax": "degC"}}
        >>> xr.Dataset({"tasmax": tasmax}).eea.derive([step]).hot.values.tolist()
        [1.0, 1.0, 0.0]
        """
        from xeea._steps.derive import derive_dataset

        return derive_dataset(self._result, steps, within, land, lon, lat)

    def by_region(self) -> xr.Dataset:
        """The result as a table on a ``region`` dimension, with each region's size and centre.

        A region without a usable cell keeps its row, as NaN with a status. For a result cell by
        cell, each row is a cell with its coordinates. A lazy result gives a lazy table, unless its
        regions were lazy labels of your own, which are then computed to count the rows.
        """
        from xeea._results.by_region import by_region

        return by_region(self._result)

    def margin(self, variable: str) -> xr.Dataset:
        """One variable's own result, from that of a compound event, with its own plots and words.

        It is what `attribute_trend` or `attribute` gives for the years that both variables have.
        """
        from xeea._results.compound_layers import margin_result

        return margin_result(self._result, variable)

    def table(self) -> "pd.DataFrame":
        """The result as a DataFrame to read: a row for each region and event, with flags in words.

        Numbers are rounded, and in the units of the plots. The verdict is that of `significant`.
        `by_region` has every layer in full.
        """
        from xeea._report.reading_table import reading_table

        return reading_table(self._loaded)

    def significant(self, alpha: float = 0.05) -> xr.DataArray:
        """A map of where the event became significantly more likely.

        Benjamini and Hochberg's procedure holds the false discovery rate at ``alpha``, counting
        each region once, separately for each return period or event.
        """
        from xeea._results.by_region import significance_map

        return significance_map(self._result, alpha)

    def plot(
        self,
        layer: str | None = None,
        *,
        ax: "AxesLike" = None,
        uncertainty: str | None = "hatch",
        alpha: float = 0.05,
        labels: bool = False,
    ) -> "Figure":
        """Map a layer with region outlines and coastlines, in a panel for each return period.

        Parameters
        ----------
        layer
            Any layer's name. By default ``pn``; for the results of the other steps, the regions,
            the shape or ``scale_ratio``. A single series has no map, so it gives
            `plot_return_levels`, or for a synthesis `plot_synthesis`.
        ax
            Matplotlib or cartopy axes, one for each panel.
        uncertainty
            ``"hatch"`` marks where `significant` is false. ``"circles"`` draws the paper's circles,
            with diameters in proportion to PN's interval. None shows neither.
        alpha
            The false discovery rate for the hatching.
        labels
            Write each region's name or label on the map.
        """
        from xeea._plots.maps import plot_result

        return plot_result(self._loaded, layer, ax, uncertainty, alpha, labels=labels)

    def plot_forest(self, layer: str = "pn", *, ax: "AxesLike" = None) -> "Figure":
        """Plot each region's estimate and interval, one above the other."""
        from xeea._plots.forest_and_causation import plot_forest

        return plot_forest(self._loaded, layer, ax)

    def plot_causation(self, region: int | str | None = None, *, ax: "AxesLike" = None) -> "Figure":
        """Plot PN, PS and PNS against the level in one region, for several events."""
        from xeea._plots.forest_and_causation import plot_causation

        return plot_causation(self._loaded, self._label(region), ax)

    def plot_trend(
        self,
        region: int | str | None = None,
        *,
        covariate: str | None = None,
        ax: "AxesLike" = None,
    ) -> "Figure":
        """Plot a trend's record against a covariate, with the fitted levels and both climates.

        Bars show the levels' intervals. With several covariates, ``covariate`` names the one to
        show, and each year is adjusted to the event year's values of the others. A result on a
        grid needs ``keep_record=True``.
        """
        from xeea._plots.trend_and_return_levels import plot_trend

        return plot_trend(self._loaded, self._label(region), ax, covariate)

    def plot_return_levels(
        self, region: int | str | None = None, *, ax: "AxesLike" = None
    ) -> "Figure":
        """Plot a region's return levels in both climates, by its label or its name.

        A trend that holds its record also shows bands and the data. Any other result shows its
        fitted curves, with each event and its intervals.
        """
        from xeea._plots.stored_return_levels import plot_stored_return_levels
        from xeea._plots.trend_and_return_levels import plot_return_levels

        if "pn" in self._dataset and not {"record_value", "source_kind"} & {
            *self._dataset.variables
        }:
            return plot_stored_return_levels(self._loaded, self._label(region), ax)
        return plot_return_levels(self._loaded, self._label(region), ax)

    def plot_series(self, region: int | str | None = None, *, ax: "AxesLike" = None) -> "Figure":
        """Plot the record against time, with the fitted levels and the event.

        It takes a trend that holds its record, or a study, which gets a panel for each record.
        """
        from xeea._plots.time_series import plot_series

        return plot_series(self._loaded, self._label(region), ax)

    def plot_compound(self, region: int | str | None = None, *, ax: "AxesLike" = None) -> "Figure":
        """Plot a compound event's two variables against each other, in both climates.

        Contours join the pairs of levels whose joint event has the same return period. The years
        are shown if the result holds its record.
        """
        from xeea._plots.joint_return_periods import plot_compound

        return plot_compound(self._loaded, self._label(region), ax)

    def plot_synthesis(
        self,
        layer: str | None = None,
        region: int | str | None = None,
        *,
        effect: str | None = None,
        each_model: bool | None = None,
        ax: "AxesLike" = None,
    ) -> "Figure":
        """Plot a synthesis's combined rows, then each source's interval inside the widened one.

        Parameters
        ----------
        layer
            By default, the change in intensity and the probability ratio side by side.
        effect
            In a study, ``"future"`` or a driver's name, in place of the warming so far.
        each_model
            Whether each model gets a row, or each group of models one row of marks. By default
            they do if they are few.
        """
        from xeea._plots.synthesis_figure import plot_synthesis

        return plot_synthesis(
            self._loaded, layer, self._label(region), ax, effect=effect, each_model=each_model
        )

    def plot_evaluation(self, check: str | None = None, *, ax: "AxesLike" = None) -> "Figure":
        """Plot the models against the observations, from a study or from `evaluate_models`.

        ``check`` is ``"parameters"`` for the scale and the shape, ``"cycle"`` for the seasonal
        cycles, or ``"pattern"`` for a Taylor diagram. By default, each that was made gets a panel.
        """
        from xeea._plots.model_evaluation import plot_evaluation

        return plot_evaluation(self._loaded, check, ax)

    def plot_maps(self, layer: str | None = None, *, ax: "AxesLike" = None) -> "Figure":
        """Draw the maps of a study with ``maps = true``, with the region drawn on them.

        ``layer`` is ``"event"``, ``"anomaly"`` or ``"change"``. By default it shows all three.
        """
        from xeea._plots.event_maps import plot_event_maps

        return plot_event_maps(self._loaded, layer, ax)

    def explore(self, path: str | os.PathLike[str] | None = None) -> "Path | InlinePage":
        """Show an interactive map in a notebook; with a path, write it as one HTML file.

        A click on a region gives its answer, its intervals, its return levels, each model's
        estimate and its flags. A sortable table is linked to the map. The page needs no kernel,
        server or network. A result that is too large for it is thinned or refused, and says so.
        The file replaces any earlier one, and its path is returned. It needs the extra ``explore``.
        """
        from xeea._explorer.explorer_page import explorer_html, write_explorer
        from xeea._report.inline_page import InlinePage

        if path is None:
            return InlinePage("Attribution explorer", explorer_html(self._loaded))
        return write_explorer(self._loaded, Path(path))

    def summary(self) -> "Summary":
        """The answer in sentences, as the command prints it. It is text, formatted in Jupyter."""
        from xeea._report.summary import summarise

        return summarise(self._loaded)

    def report(
        self, path: str | os.PathLike[str] | None = None, *, figures: bool = False
    ) -> "Path | InlinePage":
        """Write the report as one self-contained HTML file; without a path, show it in a notebook.

        It holds the answer, the figures, the tables, the flags and the method, and replaces any
        earlier file, whose path is returned. With ``figures``, each figure is also written as SVG,
        into a folder such as ``report_figures`` beside it.
        """
        from xeea._report.inline_page import InlinePage
        from xeea._report.result_page import report_html, write_report

        if path is None:
            return InlinePage("Attribution report", report_html(self._loaded))
        return write_report(self._loaded, Path(path), figures=figures)
