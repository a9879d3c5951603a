"""Multiple imputation: builds the imputation model, asks each method about every data set, and pools the answers."""
