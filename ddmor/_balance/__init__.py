"""Balancing: a projection from a fit, from samples or from a model, then one square-root step."""
