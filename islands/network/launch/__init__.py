"""Starts nodes and a coordinator: on this machine, on many hosts or on a Dask cluster."""
