"""Minimise a black-box function on every core and machine you have."""
