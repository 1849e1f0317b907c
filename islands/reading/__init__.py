"""Text, numbers and tables, as people save them and programs write them."""
