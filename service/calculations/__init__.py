"""Calculations that run as jobs: each is a request schema, a result schema and a function."""
