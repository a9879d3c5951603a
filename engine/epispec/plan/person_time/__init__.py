"""SQL for follow-up: time at risk, and its splitting by timescales and time-varying variables."""
