"""Rational fits of samples on the unit circle. Nothing here knows of units or of a call."""
