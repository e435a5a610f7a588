"""Losses before any model: events, their categories and periods, screening and descriptive statistics."""
