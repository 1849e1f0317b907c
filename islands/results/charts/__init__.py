"""Drawings on matplotlib axes, for `Result.plot` and the report. Only these modules import matplotlib."""
