"""``DataTree.eea``: a child for each climate model, or for each event of a study."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xeea._accessors.data import DataAccessor
from xeea._accessors.one_variable_steps import PREPARING_STEPS, apply_to_dataset
from xeea._accessors.result import ResultAccessor
from xeea._errors import NotOnDatasetError
from xeea._settings.call_settings import RegionsArgument, Settings, weights_name
from xeea._warnings import collect_warnings

if TYPE_CHECKING:
    from xeea._report.summary import Summary


@xr.register_datatree_accessor("eea")
class TreeAccessor:
    """The methods of ``DataTree.eea``, for a tree of climate models or a study's events.

    In a tree of models, as from `xeea.open_worlds`, each child holds one variable. `regrid`,
    ``select_box``, ``select_region``, ``area_average``, ``block_maxima``, ``block_minima``,
    ``season_mean`` and ``season_total`` work on each child, and give a tree. `cluster` and
    `attribute` work on all together. A model that one of them refuses, or that cannot be read, is
    left out with a warning, and the result lists it.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    def __dir__(self) -> list[str]:
        """List the methods, with the steps that work on each child."""
        return [*super().__dir__(), *PREPARING_STEPS]

    def __getattr__(self, name: str) -> Any:
        """A step for each child, or any method of ``Dataset.eea`` if the tree is a single node."""
        if name.startswith("_") or not (
            hasattr(ResultAccessor, name) or hasattr(DataAccessor, name)
        ):
            raise AttributeError(f"DataTree.eea has no method {name!r}")
        if not self._tree.children:
            return getattr(self._tree.to_dataset().eea, name)
        if name in PREPARING_STEPS:
            return self._on_each_child(name)
        tree, kind = ("study", "event") if hasattr(ResultAccessor, name) else ("tree", "model")
        example = f"{tree}[{next(iter(self._tree.children))!r}].eea.{name}(...)"
        raise NotOnDatasetError(f"{name} works on one {kind}. Select it, as in {example}.")

    def _on_each_child(self, name: str) -> Callable[..., xr.DataTree]:
        """A method of ``DataArray.eea`` that prepares data, as a function of the whole tree."""
        from xeea._records.model_trees import as_tree, for_each_model, read_models

        @functools.wraps(getattr(DataAccessor(xr.DataArray()), name))
        def step(*arguments: object, **options: object) -> xr.DataTree:
            models = read_models(self._tree, "the tree")
            outputs, refused = for_each_model(
                models, lambda model: apply_to_dataset(models[model], name, *arguments, **options)
            )
            return as_tree(outputs, self._tree, refused)

        return step

    def regrid(self, like: float | xr.DataArray | xr.Dataset, **options: Any) -> xr.DataTree:
        """Put every model on one grid, by conservative means, as ``DataArray.eea.regrid`` does.

        A number of degrees gives the piece of that regular grid which any of the models covers.
        """
        from xeea._grids.lattice import lattice_for
        from xeea._records.model_trees import for_each_model, read_models
        from xeea._records.one_variable import only_variable

        if isinstance(like, xr.DataTree):
            like = (
                next(iter(read_models(like, "like").values()))
                if like.children
                else like.to_dataset()
            )
        if self._tree.children and not isinstance(like, xr.DataArray | xr.Dataset):
            models, degrees = read_models(self._tree, "the tree"), like
            with collect_warnings():  # the step itself names any model that has no such grid
                pieces, _ = for_each_model(
                    models,
                    lambda name: lattice_for(
                        [only_variable(models[name], with_bounds=True)], degrees
                    ),
                )
            like = lattice_for(list(pieces.values()), degrees)
        regridded: xr.DataTree = self.__getattr__("regrid")(like, **options)
        return regridded

    def cluster(self, n_regions: int | Sequence[int], **options: Any) -> xr.Dataset:
        """Group the cells into regions whose extremes tend to occur together, in all the models.

        Each cell is ranked within its model, and chi is counted over all the models' samples. The
        models must share a grid. The arguments and the result are as in ``DataArray.eea.cluster``.
        """
        from xeea._steps.cluster_models import cluster_models

        if not self._tree.children:
            regions: xr.Dataset = self._tree.to_dataset().eea.cluster(n_regions, **options)
            return regions
        inspect.signature(DataAccessor.cluster).bind(self, n_regions, **options)
        return cluster_models(self._tree, n_regions, Settings(**options))

    def attribute(
        self,
        counterfactual: xr.DataTree,
        *,
        regions: RegionsArgument = None,
        return_period: float | Sequence[float] | None = None,
        return_period_factual: float | Sequence[float] | None = None,
        event: float | Sequence[float] | xr.DataArray | None = None,
        weights: str | xr.DataArray = "equal",
        **options: Any,
    ) -> xr.Dataset:
        """Compare the two worlds of every model, and map the mean of the models.

        A return period names each model's own level, so a model's bias drops out. The interval is
        that of the mean of such models, and holds no error that they share.

        Parameters
        ----------
        counterfactual
            A tree of the same models. One that lacks either world is left out.
        regions
            As in ``DataArray.eea.attribute``. A number clusters all the counterfactual worlds
            together. The models must share a grid, unless the regions are polygons.
        return_period, return_period_factual, event, weights, **options
            As in ``DataArray.eea.attribute``, such as ``method``, ``distribution`` and ``year``.

        Returns
        -------
        xarray.Dataset
            A result whose usual layers are the models' mean. ``n_models`` counts the models in it,
            and ``agreement`` is the share of them on its side of no change. ``model_pn``,
            ``model_probability_ratio``, ``model_intensity_change`` and ``model_status`` lie on the
            dimension ``model``.
        """
        from xeea._arguments.events import EventRequest
        from xeea._steps.attribute_models import attribute_models

        request = EventRequest(return_period, return_period_factual, event)
        if not self._tree.children:
            options |= vars(request) | {"regions": regions, "weights": weights}
            result: xr.Dataset = self._tree.to_dataset().eea.attribute(counterfactual, **options)
            return result
        inspect.signature(DataAccessor.attribute).bind(self, counterfactual, **options)
        settings = Settings(weights=weights_name(weights), **options)
        return attribute_models(self._tree, counterfactual, regions, request, weights, settings)

    def summary(self) -> "Summary":
        """Each event's answer in sentences."""
        from xeea._report.summary import summarise, summarise_events

        events = {name: node.to_dataset() for name, node in self._tree.children.items()}
        return summarise_events(events) if events else summarise(self._tree.to_dataset())
