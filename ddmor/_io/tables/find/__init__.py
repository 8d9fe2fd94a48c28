"""Step 2: the tables among the lines.

Rows of numbers form `_blocks`, the text above each gives its `_header_rows`, and blocks that share
a header become `_tables`. `_edges` looks for damage at their first and last lines.
"""
