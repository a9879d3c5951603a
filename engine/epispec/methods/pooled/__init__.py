"""Methods that pool one effect over strata, matched sets or studies."""
