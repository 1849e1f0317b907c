"""A run folder as one page of HTML. It is drawn from data alone, and loads none of a user's code."""
