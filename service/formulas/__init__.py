"""The formulas that are answered at once: each is a request schema with an `answer`, and a result schema."""
