"""The Celery worker, and the entry point of the `oprisk` command."""

import os

# The product divides work among threads itself; more inside BLAS would break OPRISK_THREADS, and equal figures.
# It is set here, since both `oprisk` and `celery -A workers` import this package before NumPy.
os.environ.update({f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")})
