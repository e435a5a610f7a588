"""Tail analysis: peaks over a threshold, and the tail index."""
