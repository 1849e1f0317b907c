"""The network driver: nodes, broker and coordinator over ZeroMQ."""
