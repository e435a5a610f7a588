"""The compiled machinery that every family's fit shares: derivatives, quadrature and Newton's method."""
