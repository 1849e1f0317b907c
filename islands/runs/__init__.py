"""Starting, resuming and checking a run."""
