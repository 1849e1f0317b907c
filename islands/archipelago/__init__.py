"""Islands, migration and stop rules as plain objects, and the lock-step driver."""
