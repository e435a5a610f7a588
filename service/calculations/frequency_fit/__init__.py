"""Frequency fit: distributions for the number of losses in a period."""
