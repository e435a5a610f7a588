"""Block maxima: the GEV of the largest loss of each block of time."""
