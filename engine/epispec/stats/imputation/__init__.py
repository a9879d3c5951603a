"""Multiple imputation: chained equations, and the rules that pool the estimates."""
