"""The methods that use the design of a complex survey."""
