"""A batch of regions in both worlds, with the events to attribute."""

from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Floats
from xeea._numerics.causation.comparison import (
    Comparison,
    Event,
    EventSummary,
    return_period_events,
    summarise,
)
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, Tail, fit_tail


@dataclass(frozen=True)
class WorldPair:
    """A batch of regions' samples in both worlds, with the events to attribute.

    Without ``event_levels``, the events are the settings' return periods.
    """

    counterfactual: ResampledWorld
    factual: ResampledWorld
    regions: Regions
    settings: FitSettings
    event_levels: Floats | None = None  # (event, cell): the events' levels

    @property
    def spatial(self) -> bool:
        """Whether the regions have several cells. A batch never mixes the two kinds."""
        return self.regions.n_regions < len(self.regions.region_of_cell)

    @property
    def n_seasons(self) -> int:
        """The number of seasons in the shorter world."""
        return min(self.counterfactual.n_seasons, self.factual.n_seasons)

    @property
    def per_year(self) -> tuple[float, float]:
        """The samples a year in the counterfactual and in the factual world."""
        return self.counterfactual.per_year, self.factual.per_year

    def weighted(self, weights: Floats) -> "WorldPair":
        """A copy of the pair with other weights for the regions' cells."""
        return replace(self, regions=replace(self.regions, weights=weights))

    def without_replicates(self) -> "WorldPair":
        """A copy of the pair with no bootstrap replicates, for point estimates alone."""
        counterfactual, factual = (
            replace(sample, counts=np.ascontiguousarray(sample.counts[:, :1]))
            for sample in (self.counterfactual, self.factual)
        )
        return WorldPair(
            counterfactual,
            factual,
            self.regions,
            replace(self.settings, n_boot=0),
            self.event_levels,
        )

    def events(self) -> list[Event]:
        """The events to attribute, each as a level for each region or as a probability."""
        if self.event_levels is not None:
            return list(self.regions.average(self.event_levels.T).T)
        world = self.factual if self.settings.periods_are_factual else self.counterfactual
        return return_period_events(self.settings, world.per_year)

    def tails(self, *, refit_scales: bool = False) -> tuple[Tail, Tail]:
        """Fit the regions' tails in the counterfactual and in the factual world."""
        method, quantile = self.settings.method, self.settings.quantile
        counterfactual, factual = (
            fit_tail(sample, self.regions, method, quantile, refit_scales=refit_scales)
            for sample in (self.counterfactual, self.factual)
        )
        return counterfactual, factual

    def summaries(self, tails: tuple[Tail, Tail]) -> list[EventSummary]:
        """Estimate each event's probabilities and their bounds from the two worlds' tails."""
        return [
            summarise(Comparison(*tails, event), self.settings, spatial=self.spatial)
            for event in self.events()
        ]
