"""The fit with delays, integrators and unstable poles."""

import numpy as np

from ddmor._fit import Samples
from ddmor._fit._plant_fit import Observed, PlantFit, Structure


def test_a_step_may_put_a_pole_at_infinity():
    """That is z = −1, where a roll-off has its zeros."""
    angle = np.linspace(0.1, 3, 30)
    z, none = np.exp(1j * angle)[:, None, None], np.zeros(2)
    observed = Observed(Samples(angle, (z + 1) / (z - 0.5) / 4, np.ones(z.shape)), none, False)
    structure = Structure(np.array([-1.0, 0.5]), none, none > 0, np.array([1]), 0, stable=False)
    assert PlantFit(observed, structure).cost < 1e-12
