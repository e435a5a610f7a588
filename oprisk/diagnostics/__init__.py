"""What the numerics tell their user: errors, warnings, and checks of parameters."""
