"""What is asked of an archive: the arguments of `find_worlds`, validated."""

import numbers
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from xeea._archives.archive_file import experiment_key, listed, usual_frequency
from xeea._archives.months import Period, validated_period
from xeea._errors import InputError
from xeea._runs.member_labels import normalised_name

Names = str | Iterable[str]
WORLDS = ("factual", "counterfactual")


@dataclass(frozen=True)
class WorldRequest:
    """Which experiments make each world, and which of their files are wanted."""

    factual: tuple[str, ...] = ("historical",)
    counterfactual: tuple[str, ...] = ("hist-nat",)
    frequency: str = "day"
    period: Period | None = None
    models: tuple[str, ...] | None = None
    members: int | None = None

    @classmethod
    def validated(
        cls,
        factual: Names,
        counterfactual: Names,
        frequency: str,
        period: Sequence[str | int] | None,
        models: Names | None,
        members: int | None,
    ) -> "WorldRequest":
        """Make a request from a user's arguments, and refuse any that is malformed."""
        is_count = isinstance(members, numbers.Integral) and not isinstance(members, bool)
        if members is not None and not (is_count and members >= 1):
            raise InputError(
                f"members is {members!r}. Give the most members to take, such as 3; to choose "
                "them by name, filter the table of find_worlds."
            )
        if not isinstance(frequency, str):
            raise InputError(f"frequency is {frequency!r}. Give one, such as 'day' or 'mon'.")
        return cls(
            _validated_names(factual, "factual"),
            _validated_names(counterfactual, "counterfactual"),
            usual_frequency(frequency),
            validated_period(period),
            None if models is None else _validated_names(models, "models"),
            members,
        )

    def experiments(self, world: str) -> dict[str, str]:
        """The experiments of a world as they were asked for, by their `experiment_key`."""
        names = self.factual if world == "factual" else self.counterfactual
        return {experiment_key(name): name for name in names}

    def wanted_models(self, available: Collection[str]) -> set[str]:
        """Those of the available models that were asked for. Refuse a name that is none of them."""
        wanted = set(available) if self.models is None else set()
        for name in self.models or ():
            matches = {
                model for model in available if normalised_name(model) == normalised_name(name)
            }
            if not matches:
                raise InputError(
                    f"models names {name!r}, which has no such runs. Choose from: "
                    f"{listed(available, 100)}."
                )
            wanted |= {name} if name in matches else matches
        return wanted


def _validated_names(names: Names, argument: str) -> tuple[str, ...]:
    """One name or several as a tuple. Refuse an empty list, and anything that is not text."""
    several = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    )
    if not several or not all(isinstance(name, str) and name for name in several):
        raise InputError(f"{argument} is {names!r}. Give a name, or a list of names.")
    return tuple(map(str, several))
