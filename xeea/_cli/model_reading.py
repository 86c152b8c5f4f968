"""Read the samples of an archive's models into files, a few members at a time."""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from xeea._cli.model_progress import ModelProgress
from xeea._cli.model_samples import LazySamples, MemberRun, PlannedModel, SampleSteps, lazy_samples
from xeea._cli.sample_files import SampleFile
from xeea._engine.schedulers import ClientOrThreads, available_threads, compute
from xeea._errors import InputError
from xeea._warnings import warn

# Enough to keep a few cores busy, and few enough that Ctrl-C loses little.
_RUNS_AT_ONCE = 4
_THREADS_A_BATCH = 8  # of a cluster, which works on several batches at once


@dataclass(frozen=True)
class _Batch:
    """Some members of one model, whose samples and warnings are computed in one graph."""

    model: str
    samples: Mapping[MemberRun, LazySamples]
    lazy: xr.Dataset
    is_last: bool  # of its model

    @classmethod
    def of(cls, model: str, samples: Mapping[MemberRun, LazySamples], *, is_last: bool) -> "_Batch":
        """Gather the lazy arrays in one Dataset, in which each has dimensions of its own."""
        variables = {}
        for place, member in enumerate(samples.values()):
            dims = [f"{place}_{axis}" for axis in range(member.data.ndim)]
            variables[f"samples {place}"] = xr.Variable(dims, member.data.data)
            for number, text in enumerate(member.warnings):
                variables[f"warning {place} {number}"] = text
        return cls(model, samples, xr.Dataset(variables), is_last)

    def unpack(
        self, computed: xr.Dataset
    ) -> Iterator[tuple[MemberRun, xr.DataArray, tuple[str, ...]]]:
        """Each member's computed samples and warnings."""
        for place, (run, member) in enumerate(self.samples.items()):
            numbers = range(len(member.warnings))
            texts = (computed[f"warning {place} {number}"].item() for number in numbers)
            samples = member.data.copy(data=computed[f"samples {place}"].values)
            yield run, samples, tuple(dict.fromkeys(filter(None, texts)))


@dataclass
class ModelReader:
    """Computes members' samples and writes each to its file. A model that fails stops no other."""

    steps: SampleSteps
    files: Mapping[MemberRun, SampleFile]
    client: ClientOrThreads
    progress: ModelProgress
    failures: dict[str, str] = field(default_factory=dict)  # the reason, by model
    _bytes_read: dict[str, int] = field(default_factory=lambda: collections.defaultdict(int))

    def read(self, unread: Iterable[tuple[PlannedModel, Sequence[MemberRun]]]) -> None:
        """Read these runs of each model. A cluster starts on the next while one is written."""
        n_ahead = 0 if self.client is None else max(1, available_threads() // _THREADS_A_BATCH)
        started: collections.deque[_Batch] = collections.deque()
        for model, runs in unread:
            for batch in self._batches(model, runs):
                if self.client is not None:
                    batch = replace(batch, lazy=self.client.persist(batch.lazy))
                started.append(batch)
                if len(started) > n_ahead:
                    self._finish(started.popleft())
        while started:
            self._finish(started.popleft())

    def _batches(self, model: PlannedModel, runs: Sequence[MemberRun]) -> Iterator[_Batch]:
        """Cut a model's runs into batches, until it fails."""
        name = model.files.name
        try:
            samples = lazy_samples(model, self.steps)
        except InputError as error:
            self._leave_out(name, error)
        for first in range(0, len(runs), _RUNS_AT_ONCE):
            if name not in self.failures:
                chosen = {run: samples[run] for run in runs[first : first + _RUNS_AT_ONCE]}
                yield _Batch.of(name, chosen, is_last=first + _RUNS_AT_ONCE >= len(runs))

    def _finish(self, batch: _Batch) -> None:
        """Compute a batch and write its files, or else note why its model is lost."""
        if batch.model in self.failures:
            return
        try:
            computed = compute(batch.lazy, self.client, self._share_reporter(batch))
        except InputError as error:
            self._leave_out(batch.model, error)
            return
        for run, samples, warnings in batch.unpack(computed):
            self.files[run].write(samples, warnings)
            self._bytes_read[batch.model] += run.n_bytes
            warn_of_model(batch.model, warnings)
        if batch.is_last:
            self.progress.finish(batch.model)

    def _share_reporter(self, batch: _Batch) -> Callable[[float], None]:
        """The function that turns the share of a batch that is done into its model's progress."""
        before, n_bytes = self._bytes_read[batch.model], sum(run.n_bytes for run in batch.samples)
        return lambda share: self.progress.update(batch.model, before + share * n_bytes)

    def _leave_out(self, model: str, error: InputError) -> None:
        """Note that a model cannot be read. Computing the result warns of it."""
        self.failures[model] = str(error)
        self.progress.finish(model, has_failed=True)


def warn_of_model(model: str, messages: Iterable[str]) -> None:
    """Give the warnings that reading a model's values raised, with its name."""
    for message in messages:
        warn(f"in {model}, {message}")
