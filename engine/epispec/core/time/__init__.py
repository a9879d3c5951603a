"""Calendar periods, date ranges and durations."""
