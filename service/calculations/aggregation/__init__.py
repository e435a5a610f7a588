"""Aggregation: a stated frequency and severity to value at risk."""
