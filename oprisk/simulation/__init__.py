"""The Monte Carlo engine: years of losses from any frequency and severity."""

from oprisk.simulation.years import iterate_years, simulate_years

__all__ = ["iterate_years", "simulate_years"]
