"""Golden vectors for RTL and C."""
