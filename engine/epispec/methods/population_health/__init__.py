"""Summary measures of a population's health: life expectancy, and indices of inequality."""
