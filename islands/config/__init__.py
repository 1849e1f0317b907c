"""The topology file: its schema, how it is read, and the plan that it yields."""
