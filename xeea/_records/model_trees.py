"""Read a DataTree as several climate models, and do one thing to each of them."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import xarray as xr

from xeea._errors import InputError
from xeea._records.one_variable import data_names
from xeea._runs.conventions import RUN_ATTRS
from xeea._warnings import collect_warnings, warn

Output = TypeVar("Output")
LEFT_OUT = "left_out"  # the root's attribute: in JSON, why each model or member was left out
_MODEL_ATTRS = [
    f"{prefix}{key}" for key in RUN_ATTRS["model"] for prefix in ("", "intake_esm_attrs:")
]
_MOST_NAMED = 4  # models in one warning


def read_models(tree: object, role: str) -> dict[str, xr.Dataset]:
    """The Dataset of each model in a tree, by name and in alphabetical order.

    Children are called by their own names. In a deeper tree, such as intake-esm makes, each leaf is
    called by the model in its attributes.
    """
    if not isinstance(tree, xr.DataTree):
        raise InputError(
            f"{role} is a {type(tree).__name__}, and the other world a DataTree of models. Give "
            "both as trees, or select one model, as in tree['MIROC6']."
        )
    leaves = [leaf for leaf in tree.leaves if leaf is not tree and leaf.data_vars]
    if not leaves:
        raise InputError(f"{role} has no child with data. Give the tree a child for each model.")
    models: dict[str, xr.Dataset] = {}
    for leaf in leaves:
        dataset, path = leaf.to_dataset(), leaf.relative_to(tree)
        if len(names := data_names(dataset)) != 1:
            raise InputError(
                f"{path!r} in {role} has the variables {names}. Keep one in each child, as with "
                f"tree.map_over_datasets(lambda child: child[{names[:1]}] if child else child)."
            )
        stated = (str(dataset.attrs[key]) for key in _MODEL_ATTRS if key in dataset.attrs)
        name = next(stated, path) if "/" in path or path.count(".") > 2 else path
        if name in models:
            raise InputError(
                f"{role} holds {name} twice, the second time at {path!r}. Keep one experiment, "
                "table and grid of each model in each tree; xeea.open_worlds does that."
            )
        models[name] = dataset
    return dict(sorted(models.items()))


def left_out_of(*trees: xr.DataTree) -> dict[str, str]:
    """Why models or members were left out of these trees, by their names."""
    return {
        name: reason
        for tree in trees
        for name, reason in json.loads(tree.attrs.get(LEFT_OUT, "{}")).items()
    }


def as_tree(
    models: Mapping[str, xr.Dataset], original: xr.DataTree, left_out: Mapping[str, str]
) -> xr.DataTree:
    """A tree with a child for each model, which also lists what the original had left out."""
    tree = xr.DataTree.from_dict({name.replace("/", "."): data for name, data in models.items()})
    tree.attrs = dict(original.attrs)
    if left_out:
        tree.attrs[LEFT_OUT] = json.dumps(left_out_of(original) | dict(left_out))
    return tree


def for_each_model(
    names: Iterable[str], step: Callable[[str], Output]
) -> tuple[dict[str, Output], dict[str, str]]:
    """Apply a step to each model's name. Give the outputs, and why it refused any model.

    Such a model is left out with a warning. If most are refused, the call is at fault, and that is
    raised. A warning that several models share is given once.
    """
    outputs: dict[str, Output] = {}
    refusals: dict[str, InputError] = {}
    models_by_warning: dict[str, list[str]] = {}
    for name in names:
        with collect_warnings(lazy_source=name) as collected:
            try:
                outputs[name] = step(name)
            except InputError as error:
                refusals[name] = error
                continue
        for message in dict.fromkeys(collected.messages):
            models_by_warning.setdefault(message, []).append(name)
    if len(refusals) > len(outputs):
        name, refusal = next(iter(refusals.items()))
        if not outputs and len({str(other) for other in refusals.values()}) == 1:
            raise refusal
        raise InputError(f"in {name}, {refusal}") from refusal
    for message, models in models_by_warning.items():
        warn(f"in {_some_names(models)}, {message}")
    for name, refusal in refusals.items():
        warn(f"{name} is left out: {refusal}")
    return outputs, {name: str(refusal) for name, refusal in refusals.items()}


def _some_names(names: list[str]) -> str:
    """The first few models' names for a message, with the number of any others."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
