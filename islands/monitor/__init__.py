"""Watching a run: the callback, the terminal view and `islands status`."""
