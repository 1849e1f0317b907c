"""Reading and checking what the user gives, as a topology file or as arguments, and making a `Plan` of it."""
