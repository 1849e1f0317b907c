"""Studies of archipelagos: tuning (MPES), and the papers' experiments."""
