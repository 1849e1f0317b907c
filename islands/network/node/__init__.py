"""The members of a network run: the nodes, which run islands, and the broker."""
