"""Calling the objective, in this process or in worker processes."""
