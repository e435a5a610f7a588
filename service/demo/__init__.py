"""The demo and its example data."""
