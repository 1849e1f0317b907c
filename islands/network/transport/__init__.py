"""Addresses, keys, sockets and the form of the messages."""
