"""The default search for several objectives. docs/auto.md describes it."""
