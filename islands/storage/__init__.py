"""The run folder: what is stored, when, and how older formats are read."""
