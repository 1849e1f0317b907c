"""Calling the objective, in this process or in evaluator processes."""
