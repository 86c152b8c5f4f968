"""The choices that define an estimate."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What the numerics need to know. The input layer validates it."""

    quantile: float = 0.9
    method: str = "mgpd"
    weights: str = "equal"
    return_periods: tuple[float, ...] = ()
    n_boot: int = 1000
    confidence: float = 0.95
    interval: str = "guarded"
    seed: int = 0
    paired: bool = False
