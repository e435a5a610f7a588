"""The Monte Carlo engine: years of losses from any frequency and severity."""

from oprisk.simulation.years import LayerTerms, SimulatedYears, iterate_years, simulate_years

__all__ = ["LayerTerms", "SimulatedYears", "iterate_years", "simulate_years"]
