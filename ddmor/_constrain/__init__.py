"""Fits under what is known of the system: passivity, reciprocity, a static gain, fixed poles."""
