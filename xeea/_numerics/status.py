"""The status flags, which say why a value is NaN or needs care, and the limits that raise them."""

import enum

import numpy as np

from xeea._numerics.arrays import Ints, Mask

MIN_EXCEEDANCES = 10
MIN_SEASONS = 5
MAX_FAILED_SHARE = 0.05  # of the bootstrap replicates
SCALE_RATIO_RANGE = (0.8, 1.25)  # of the observed mean excess over the model's
MAX_RECORD_LENGTHS = 5  # a return period of more record lengths than this is flagged
MIN_EXPECTED_EVENTS = (1.0 - 1e-9) / MAX_RECORD_LENGTHS  # events in the record
SHORT_RECORD_YEARS = 30
MIN_DRIFT_YEARS = 10  # to fit or to test a world's trend
MAX_YEARS_BEYOND_DATA = 10  # to which a factual world's trend may be carried on
# The level of the test that a tail only shifts or scales. It fires a little more often than this.
FORM_TEST_LEVEL = 0.04
MIN_COMPOUND_YEARS = 10  # in which both variables have a value, to fit a copula
# The levels of a copula's tests: by the ranks of all years, and by the count of the event itself.
COPULA_TEST_LEVEL, EVENT_COUNT_TEST_LEVEL = 0.05, 0.005


class Status(enum.IntFlag):
    """Bits of the ``status`` layer. Stored files hold these numbers: never reuse one."""

    NO_DATA = 1
    TOO_FEW_EXCEEDANCES = 2
    DEGENERATE_FIT = 4
    INVALID_VALUES = 8
    NO_REGION = 16
    REGION_LOST_CELLS = 32
    NO_WEIGHT = 64
    NO_EVENT = 128
    ZERO_COUNTERFACTUAL_PROBABILITY = 256
    ZERO_FACTUAL_PROBABILITY = 512
    TOO_FEW_SEASONS = 1024
    MANY_FAILED_REPLICATES = 2048
    FEW_PROJECTED_EXCEEDANCES = 4096
    POOR_SCALE_RATIO = 8192
    BEYOND_RECORD = 16384
    WORLDS_FAR_APART = 32768
    TOO_FEW_YEARS = 2**16
    NOT_POSITIVE = 2**17
    NOT_CONVERGED = 2**18
    SHORT_RECORD = 2**19
    PAST_END_POINT = 2**20
    POOR_FIT = 2**21
    COVARIATE_OUT_OF_RANGE = 2**22
    TAIL_CHANGED_FORM = 2**23
    CORRELATED_YEARS = 2**24
    SOURCE_LEFT_OUT = 2**25
    UNBOUNDED_SOURCE = 2**26
    SOURCES_DISAGREE = 2**27
    EVENTS_DIFFER = 2**28
    IMPLAUSIBLE_VALUES = 2**29
    COVARIATE_OUT_OF_PROPORTION = 2**30
    PEAK_WEEKS_MISSING = 2**31
    UNEVEN_TREND = 2**32
    WORLD_DRIFTS = 2**33
    MODELS_CONFLICT = 2**34

    def where(self, condition: Mask | bool) -> Ints:
        """The flag's bit where the condition holds, and 0 elsewhere."""
        return np.asarray(condition) * np.int64(self._value_)


# A cell with any of these flags is left out of its region.
UNUSABLE_FLAGS = int(
    Status.NO_DATA
    | Status.TOO_FEW_EXCEEDANCES
    | Status.DEGENERATE_FIT
    | Status.TOO_FEW_YEARS
    | Status.NOT_POSITIVE
)
# These flags describe one cell. The others describe its whole region.
CELL_FLAGS = UNUSABLE_FLAGS | int(
    Status.INVALID_VALUES | Status.IMPLAUSIBLE_VALUES | Status.NO_REGION
)
