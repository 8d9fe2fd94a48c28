"""Step 1: bytes become lines (`_text`), lines cells (`_dialect`, `_grid`), and cells numbers."""
