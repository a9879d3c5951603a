"""The figures, tables and sentences of surveillance."""
