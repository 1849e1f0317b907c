"""Models of the objective that are fitted to its evaluations, and the CMA-ES that they guide."""
