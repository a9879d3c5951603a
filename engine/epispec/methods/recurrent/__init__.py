"""Table methods for events that cluster in persons."""
