"""The searches that an island can run. They do no I/O."""
