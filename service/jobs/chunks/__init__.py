"""The chunks of a long calculation, computed on this process's threads and shared with other processes."""
