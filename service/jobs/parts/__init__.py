"""Parts: runs of a long job's chunks, which any worker can compute."""
