"""Bootstrap replicates, as the number of times that each season counts."""

import functools

import numpy as np

from xeea._numerics.arrays import Floats

_DRAWS_AT_ONCE = 2**20


@functools.lru_cache(maxsize=8)
def season_counts(n_seasons: int, n_boot: int, seed: int, stream: int = 0) -> Floats:
    """How often each bootstrap replicate draws each season, on (season, 1 + replicate).

    The first column is the original sample. The counts follow from the arguments alone, so every
    task draws the same ones. Small whole numbers are exact in float32, which halves what the
    kernels have to read.
    """
    generator = np.random.default_rng([seed, stream])
    counts = np.ones((n_seasons, 1 + n_boot), np.float32)
    batch_size = max(1, _DRAWS_AT_ONCE // n_seasons)
    for start in range(1, 1 + n_boot, batch_size):
        size = min(batch_size, 1 + n_boot - start)
        drawn = generator.integers(n_seasons, size=(size, n_seasons))
        drawn += n_seasons * np.arange(size)[:, None]
        tally = np.bincount(drawn.ravel(), minlength=drawn.size)
        counts[:, start : start + size] = tally.reshape(size, n_seasons).T
    return counts
