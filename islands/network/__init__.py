"""The network driver, which runs a search as several processes that talk over ZeroMQ.

A node runs some islands and their workers. The broker runs the memespace of a star. Nodes and the broker are the
members of a run, and the coordinator serves them. A place is the number of an island, or `BROKER`. A life is one run of
a process, from its start to its end. docs/protocol.md describes how these parts work together.
"""
