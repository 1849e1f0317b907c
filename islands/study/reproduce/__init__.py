"""The papers' experiments, for `islands reproduce`."""
