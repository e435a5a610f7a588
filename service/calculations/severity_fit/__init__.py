"""Severity fit: distributions for the size of a loss, with goodness-of-fit tests."""
