"""The coordinator, which adds up counts and flags, deals out the budget and says stop."""
