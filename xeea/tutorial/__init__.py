"""Simulated climates whose true attribution is known, for trying xeea. None is real data."""

from xeea.tutorial._pair import SimulatedPair, simulated_pair
from xeea.tutorial._record import SimulatedRecord, simulated_record

__all__ = ["SimulatedPair", "SimulatedRecord", "simulated_pair", "simulated_record"]
