"""The H2 norm and the peak gain."""

import numpy as np
import pytest

from ddmor import StateSpace


@pytest.mark.parametrize("damping", [0.3, 1e-3, 1e-7])
@pytest.mark.parametrize("w", [1e-6, 1.0, 1e10])
def test_a_resonance_has_the_norms_of_the_textbook(damping, w):
    mode = StateSpace.from_second_order(1, 2 * damping * w, w**2, w**2, 1)
    assert mode.norm("peak") == pytest.approx(0.5 / damping / np.sqrt(1 - damping**2), rel=1e-8)
    assert mode.norm("h2") == pytest.approx(np.sqrt(w / damping / 4), rel=1e-8)


def test_a_small_difference_keeps_its_digits():
    mode = StateSpace.from_second_order(1, 0.1, 1, 1, 1)
    for kind in ("h2", "peak"):
        assert (mode * (1 + 1e-10) - mode).norm(kind) / mode.norm(kind) == pytest.approx(
            1e-10, rel=1e-3, abs=0
        )
