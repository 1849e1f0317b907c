"""The search algorithms that an island can run. They propose points and learn from the results, and do no I/O."""
