"""What the evaluations of a run say about the user's problem, as numbers. The charts and the report show them."""
