"""The demo's example datasets."""
