"""What is minimised: the space, the objective and the test functions."""
