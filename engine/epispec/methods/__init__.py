"""The built-in methods. In each family, `declare.py` describes them without importing numerics."""
