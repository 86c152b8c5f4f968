"""Compare ways to build an interval: python benchmarks/interval_candidates.py [runs].

All the candidates see the same replicates, so this reaches into xeea's private numerics.
"""

import itertools
import sys
from collections import defaultdict

import numpy as np
from calibration import CHANGES, DEPENDENCE, SHAPES, Setting
from optimal_weights import RETURN_PERIODS
from scipy.special import ndtr, ndtri
from worlds import SAMPLES_PER_YEAR, World, true_ratios

from xeea._numerics.bootstrap.intervals import PercentileRule, interval_hull
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Comparison, EventProbability
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, Tail, fit_tail

N_BOOT = 500
DRAWN = slice(1, 1 + N_BOOT)


def tuning_settings() -> list[Setting]:
    found = []
    for i, j, k in itertools.product(range(3), repeat=3):
        world = World(
            DEPENDENCE[i], 9, SHAPES[k], 0.5, persistence=0.5 * ((i + 2 * j + k) % 4 == 0)
        )
        found.append(
            Setting(world, CHANGES[j], (30, 100)[(i + j + k) % 2], factor=1.2, stronger=0.75)
        )
    return found


def fit(world: World, rng: np.random.Generator, n_runs: int, n_seasons: int, stream: int) -> Tail:
    """The tail in the bootstrap replicates, then in those that leave one season of a world out."""
    jackknife = np.ones((2, n_seasons, n_seasons), np.float32)
    jackknife[stream] -= np.eye(n_seasons, dtype=np.float32)
    counts = np.hstack([season_counts(n_seasons, N_BOOT, 0, stream), *jackknife])
    values = np.ascontiguousarray(world.runs(rng, n_runs, n_seasons).values.T)
    season = np.arange(values.shape[1]) // SAMPLES_PER_YEAR
    regions = Regions(
        np.repeat(np.arange(n_runs), world.n_cells), np.full(len(values), 1 / world.n_cells)
    )
    return fit_tail(
        ResampledWorld(values, season, season, counts, SAMPLES_PER_YEAR), regions, "mgpd", 0.9
    )


def log_ratio(comparison: Comparison) -> np.ndarray:
    replicates = comparison.replicate()
    return np.log(replicates.p_factual / replicates.p_counterfactual)


def bca(ratios: np.ndarray) -> np.ndarray:
    ordered, estimate = np.sort(ratios[:, DRAWN]), ratios[:, :1]
    bias = ndtri(
        np.clip(((ordered < estimate) * 0.5 + (ordered <= estimate) * 0.5).mean(axis=1), 0.01, 0.99)
    )
    influence = np.nan_to_num(estimate - ratios[:, 1 + N_BOOT :], posinf=0, neginf=0)
    influence -= influence.mean(axis=1, keepdims=True)
    skew = np.nan_to_num((influence**3).sum(axis=1) / (6 * (influence**2).sum(axis=1) ** 1.5))
    score = bias + np.array([[-1.96], [1.96]])
    place = np.clip((N_BOOT * ndtr(bias + score / (1 - skew * score))).astype(int), 0, N_BOOT - 1)
    return ordered[np.arange(len(ordered)), place]


def student_on_root(ratios: np.ndarray, score: float) -> np.ndarray:
    """Student's interval on the cube root of the ratio, which stays finite at a ratio of 0."""
    roots = np.exp(ratios / 3)
    reach = score * np.nanstd(roots[:, DRAWN], axis=1)
    return 3 * np.log(np.maximum(roots[:, 0] + np.array([[-1], [1]]) * reach, 0))


def inverted_test(comparison: Comparison, score: float) -> np.ndarray:
    """The ratios R for which the factual level at R p0 does not differ from the event's level."""
    probability = comparison.event.probability
    grid, level = np.linspace(-7, 5, 49), comparison.counterfactual.level(probability)
    statistic = []
    for value in grid:
        apart = comparison.factual.level(min(np.exp(value) * probability, 0.9)) - level
        statistic.append(-apart[:, 0] / np.nanstd(apart[:, DRAWN], axis=1))
    rising = np.maximum.accumulate(statistic).T
    return np.array(
        [[np.interp(s, row, grid, -np.inf, np.inf) for row in rising] for s in (-score, score)]
    )


def candidates(comparison: Comparison, n_seasons: int) -> dict[str, np.ndarray]:
    ratios, pooled = log_ratio(comparison), log_ratio(comparison.pooled())[:, DRAWN]
    rule = PercentileRule(0.95, n_seasons)
    expanded = rule.bounds(ratios[:, DRAWN])
    found = {
        "percentile": PercentileRule(0.95).bounds(ratios[:, DRAWN]),
        "expanded percentile": expanded,
        "BCa": bca(ratios),
        "Student, on the cube root": student_on_root(ratios, rule.normal_score),
        "test inversion": inverted_test(comparison, rule.normal_score),
    }
    for reach in (0.5, 0.75, 1.0):
        found[f"guarded, reach {reach:g}"] = interval_hull(
            expanded, PercentileRule(0.95, n_seasons, reach).bounds(pooled)
        )
    return found


@np.errstate(all="ignore")
def main(n_runs: int = 400) -> None:
    scores = defaultdict(list)
    for seed, setting in enumerate(tuning_settings()):
        rng, worlds = np.random.default_rng([1, seed]), (setting.world, setting.factual)
        tails = [fit(world, rng, n_runs, setting.n_seasons, i) for i, world in enumerate(worlds)]
        truths = np.log(true_ratios(setting.factual, setting.world, RETURN_PERIODS))
        for years, truth in zip(RETURN_PERIODS, truths, strict=True):
            event = EventProbability(1 / (SAMPLES_PER_YEAR * years), factual=False)
            found = candidates(Comparison(*tails, event), setting.n_seasons)
            plain = np.diff(found["percentile"], axis=0)[0]
            for name, (lower, upper) in found.items():
                finite = np.isfinite(upper - lower + plain)
                width = np.median((upper - lower)[finite]) / np.median(plain[finite])
                scores[name].append((100 * ((lower <= truth) & (truth <= upper)).mean(), width))
    print(
        "| Candidate | Cover 92-98% | Below | Above | Lowest | Median width |\n" + "|---" * 6 + "|"
    )
    for name, rows in scores.items():
        coverage, width = np.array(rows).T
        below, above = (coverage < 92).sum(), (coverage > 98).sum()
        print(
            f"| {name} | {len(rows) - below - above} | {below} | {above} "
            f"| {coverage.min():.0f}% | {np.median(width):.2f} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
