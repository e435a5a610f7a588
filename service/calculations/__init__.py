"""Calculations that run as jobs. Each has a folder with its `request`, its `result` and the function to `run`."""
