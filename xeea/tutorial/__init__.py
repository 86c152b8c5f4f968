"""Simulated climates whose true attribution is known, for trying xeea. None is real data."""

from xeea.tutorial._compound import SimulatedCompound, simulated_compound
from xeea.tutorial._pair import SimulatedPair, simulated_pair
from xeea.tutorial._record import SimulatedRecord, simulated_record

__all__ = [
    "SimulatedCompound",
    "SimulatedPair",
    "SimulatedRecord",
    "simulated_compound",
    "simulated_pair",
    "simulated_record",
]
