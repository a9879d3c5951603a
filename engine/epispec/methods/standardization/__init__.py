"""Direct and indirect standardisation, and cumulative rates."""
