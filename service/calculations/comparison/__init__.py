"""Comparison: why capital changed between two runs."""
