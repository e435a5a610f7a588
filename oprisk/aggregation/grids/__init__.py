"""The exact methods: the annual loss on evenly spaced points, refined until its figures settle."""
