"""Step 3: what each column means.

A header is cut into `_header_words`, which give its label (`_labels`). The caller's `columns`
(`_keyword`), the cells and the neighbouring columns (`_roles`), and the `_settings` above the table
settle the rest.
"""
