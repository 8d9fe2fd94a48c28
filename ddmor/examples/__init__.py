"""The paper's benchmark model."""

from ._benchmark import benchmark_model

__all__ = ["benchmark_model"]
