"""The coordinator, which collects the nodes' results, shares out the budget and ends the run."""
