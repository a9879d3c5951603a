"""Results that need no data, or only what disclosure control has released. `registry` lists the features."""
