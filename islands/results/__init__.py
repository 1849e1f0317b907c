"""The result of a run as an object, a text, a plot and a page."""
