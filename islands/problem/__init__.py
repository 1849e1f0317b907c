"""What is optimised: the variables, the objective, its constraints, and the built-in test functions."""
