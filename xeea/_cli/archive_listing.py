"""Say which of an archive's runs are used: in a dry run, and in the stored result."""

from collections.abc import Collection, Mapping

from xeea._archives.choosing_runs import grouped
from xeea._archives.world_request import WORLDS
from xeea._cli import console
from xeea._cli.model_samples import MemberRun, PlannedModel
from xeea._cli.terminal import print_lines
from xeea._printable import printable
from xeea._report.number_words import counted
from xeea._results.description import SourcesDescription


def print_dry_run(models: Mapping[str, PlannedModel], left_out: Mapping[str, str]) -> None:
    """List each model with its grid, members and files, and then what is left out."""
    for name, model in models.items():
        cells = " by ".join(map(str, model.grid_shape or (1,)))
        by_member = grouped(model.runs, lambda run: run.member)
        print_lines(f"{name}: {counted(len(by_member), 'member')}, {cells} cells")
        for member, runs in by_member.items():
            print_lines(
                *(f"  {member} {row.world}: {row.path}" for run in runs for row in run.rows)
            )
    n_files = len({row.path for run in _runs(models.values()) for row in run.rows})
    print_lines("", f"{counted(len(models), 'model')} in {counted(n_files, 'file')} would be read.")
    if left_out:
        console.print_left_out(left_out)


def describe_sources(models: Collection[PlannedModel]) -> SourcesDescription:
    """Name each world's datasets with their versions, and count its models and members."""
    datasets, counts = {}, {}
    for world in WORLDS:
        runs = [run for run in _runs(models) if run.world == world]
        names = (
            ".".join(filter(None, (row.model, row.experiment, row.member, row.grid, row.version)))
            for run in runs
            for row in run.rows
        )
        datasets[world] = printable(", ".join(dict.fromkeys(names)))
        experiments = dict.fromkeys(row.experiment for run in runs for row in run.rows)
        counts[world] = printable(
            f"{counted(len(models), 'model')} with {counted(len(runs), 'member')} of "
            f"{' and '.join(experiments)}"
        )
    return SourcesDescription(
        factual_files=datasets["factual"],
        factual_samples=counts["factual"],
        counterfactual_files=datasets["counterfactual"],
        counterfactual_samples=counts["counterfactual"],
    )


def _runs(models: Collection[PlannedModel]) -> list[MemberRun]:
    """The runs of all these models."""
    return [run for model in models for run in model.runs]
