"""Intervals for the true VaR of a cell and of the bank."""
