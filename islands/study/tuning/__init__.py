"""MPES (Britt 2007): a genetic algorithm that evolves the archipelago for a problem."""
