"""Closed formulas: the regulators', credibility, scenarios and premiums."""
