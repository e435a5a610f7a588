"""Formulas, which are answered at once with no job. Each is a request schema with an `answer`, and a result."""
