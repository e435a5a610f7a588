"""Operational-risk numerics."""
