"""Back-tests: each year's loss against the capital that the years before it gave."""
