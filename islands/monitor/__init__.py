"""Shows the progress of a run, calls the user's callback, and takes requests to stop."""
