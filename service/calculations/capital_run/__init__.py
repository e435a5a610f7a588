"""Capital run: a bank's losses to its capital."""
