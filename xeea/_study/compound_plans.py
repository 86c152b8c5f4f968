"""Check the keys of a study's compound events, and plan each from the two events that it joins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from xeea._errors import InputError
from xeea._study.keys import Event
from xeea._study.plan import EventPlan

# The keys on which a compound event and its two events must agree.
_SHARED_KEYS = ("year", "warming", "smooth")
# The keys that it may set for itself. It takes the others from its two events.
_OWN_KEYS = (
    *("name", "compound", "title", "note", "years", "return_period_factual"),
    *("models_return_period", "include_event", "models", "quote", "future_warming"),
    *("future_years", "neutral", "n_boot", "confidence", "seed"),
)
COMPOUND_KEYS = (*_OWN_KEYS, *_SHARED_KEYS)


def compound_keys(
    table: Mapping[str, object], inherited: Mapping[str, object], events: Sequence[Event]
) -> dict[str, object]:
    """The keys of a compound event: its table's, then those ``inherited`` from [event].

    ``events`` are the study's events of one variable. The keys that every event needs come from the
    two that it joins.
    """
    where, names = f"the event {table['name']!r}", table["compound"]
    by_name = {event.name: event for event in events}
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'compound in {where} must be a list of names, as in ["drought", "heat"].')
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"compound in {where} is {list(names)}, but joins two different events.")
    for name in names:
        if name not in by_name:
            raise InputError(
                f"compound in {where} names {name!r}, which is no event of one variable. Choose "
                f"from {list(by_name)}."
            )
        if by_name[name].distribution == "gpd":
            raise InputError(
                f"compound in {where} needs one value a year, but the event {name!r} has the "
                "distribution 'gpd'. Give it an annual law, such as 'gev'."
            )
    first, second = (by_name[name] for name in names)
    for key in _SHARED_KEYS:
        values = getattr(first, key), getattr(second, key), table.get(key, getattr(first, key))
        if values[0] != values[1] or values[0] != values[2]:
            raise InputError(
                f"{where} joins {names[0]!r} and {names[1]!r}, so all three need the same {key}, "
                f"but they have {values[2]}, {values[0]} and {values[1]}."
            )
    for key in table:
        if key in Event.__struct_fields__ and key not in COMPOUND_KEYS:
            raise InputError(
                f"{key} in {where} belongs to one variable. Move it to one of {list(names)}."
            )
    needed = {key: getattr(first, key) for key in (*_SHARED_KEYS, "change")}
    # A return period under [event] reaches it through its two events, which may have their own.
    own = {
        key: value for key, value in inherited.items() if key in _OWN_KEYS and "period" not in key
    }
    return own | dict(table) | needed


def plan_compound(event: Event, plans: Sequence[EventPlan]) -> EventPlan:
    """Plan a compound event, with the sources of both of its events."""
    by_name = {plan.keys.name: plan for plan in plans}
    first, second = (by_name[name] for name in event.compound or ())
    of_first, of_second = (
        {source.name: source for source in plan.sources} for plan in (first, second)
    )
    sources = []
    for name, source in (of_first | of_second).items():
        source, other = of_first.get(name, source), of_second.get(name, source)
        if source.is_model and not (event.models and first.keys.models and second.keys.models):
            continue
        included = {source.include, other.include}
        files = tuple(dict.fromkeys([*source.files, *other.files]))
        sources.append(
            replace(
                source,
                data_input=replace(source.data_input, files=files),
                event=other.event if source.event is None else source.event,
                include=False if False in included else None if None in included else True,
                is_optional=source.is_optional or other.is_optional,
            )
        )
    in_both = (source for source in sources if source.name in of_first.keys() & of_second.keys())
    if not any(source.result is None and not source.is_excluded for source in in_both):
        raise InputError(
            f"the event {event.name!r} has no source with the data of both {first.keys.name!r} and "
            f"{second.keys.name!r}. Give a source of one name the files of both."
        )
    return EventPlan(event, first.place, first.index, tuple(sources), str(event.name))
