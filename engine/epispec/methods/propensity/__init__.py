"""Methods that use a propensity score: weighting and matching."""
