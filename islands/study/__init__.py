"""Studies, which make many whole runs: tuning (MPES), and the papers' experiments."""
