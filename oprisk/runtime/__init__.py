"""How the numerics run: array types, compiled kernels, random streams, and long work in chunks."""
