"""Reading text, numbers and tables, in the forms in which people save them and programs write them."""
