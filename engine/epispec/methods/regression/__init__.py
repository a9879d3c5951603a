"""Methods that fit a regression model."""
