"""The default search for several objectives, and the arithmetic of fronts."""
