"""The default search. docs/auto.md describes it."""
