"""Find a table in a file, and read its cells. What a table is about comes from outside, as a `Form`."""
