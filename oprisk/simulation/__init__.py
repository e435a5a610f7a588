"""The Monte Carlo engine: years of losses from any frequency and severity."""

from oprisk.simulation.years import Layer, SimulatedYears, iterate_years, simulate_years

__all__ = ["Layer", "SimulatedYears", "iterate_years", "simulate_years"]
