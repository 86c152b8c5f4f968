"""The public interface as plain data. Run this file to print it, as the record of a release."""

import argparse
import inspect
import json

import xarray as xr

import xeea
from xeea._cli.parser import build_parser


def _arguments(function):
    found = {}
    for place, (name, one) in enumerate(inspect.signature(function).parameters.items()):
        kind = f"position {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.kind.name
        found[name] = f"{kind}, {'required' if one.default is one.empty else repr(one.default)}"
    return found


def _callables():
    found = {f"xeea.{name}": getattr(xeea, name) for name in xeea.__all__}
    found |= {f"xeea.tutorial.{x}": getattr(xeea.tutorial, x) for x in xeea.tutorial.__all__}
    classes = {name: one for name, one in found.items() if inspect.isclass(one)}
    classes |= {"DataArray.eea": xr.DataArray.eea, "Dataset.eea": xr.Dataset.eea}
    for owner, one in classes.items():
        methods = inspect.getmembers(one, inspect.isfunction)
        found |= {f"{owner}.{name}": method for name, method in methods if name[0] != "_"}
    return {name: one for name, one in found.items() if callable(one)}


def _options(parser):
    found = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            continue
        for flag in action.option_strings or [action.dest]:
            need = "required" if action.required else action.default
            found[flag] = f"takes {action.nargs}, {need}"
            found |= {f"{flag} {choice}": "a choice" for choice in action.choices or ()}
    return found


def describe():
    found = {}
    for name, one in _callables().items():
        is_error = inspect.isclass(one) and issubclass(one, Exception)
        found[name] = {b.__name__: "a base" for b in one.__mro__} if is_error else _arguments(one)
    parser = build_parser()
    commands = parser._subparsers._group_actions[0].choices
    found["xeea"] = _options(parser)
    return found | {f"xeea {name}": _options(command) for name, command in commands.items()}


def _still_serves(old, new):
    """Whether an argument is as it was, or has only gained a default."""
    return new == old or (old.endswith(", required") and str(new).startswith(old[:-8]))


def breaks(released, current):
    """What a program written against the release would miss."""
    found = [name for name in released if name not in current]
    for name in released.keys() & current.keys():
        old, new = released[name], current[name]
        found += [f"{name}: {key}" for key in old if not _still_serves(old[key], new.get(key))]
        found += [f"{name}: {key}" for key in new.keys() - old.keys() if "required" in new[key]]
    return found


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
