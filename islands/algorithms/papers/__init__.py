"""The algorithms of the five papers, and their operators."""
