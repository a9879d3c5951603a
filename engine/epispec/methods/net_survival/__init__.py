"""Net survival: survival if the disease under study were the only cause of death."""
