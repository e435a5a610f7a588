"""The papers' own pipelines, each of which says what it did at every step."""
