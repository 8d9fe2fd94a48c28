"""A band in another unit than the source's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ddmor

A, B, C = [[-5, 0, 0], [0, -10, 150], [0, -150, -10]], [5, 0, 20], [1, 1, 0]
MODEL = ddmor.StateSpace(A, B, C, dt=None)
DATA = MODEL.sample(np.geomspace(0.1, 200, 60), unit="Hz")
DISCRETE = ddmor.StateSpace(np.diag([0.9, 0.5, -0.3]), np.ones(3), np.ones(3), dt=0.01)


@pytest.mark.parametrize(
    ("source", "band", "unit", "own"),
    [
        (MODEL, (1, 50), "Hz", (2 * np.pi, 100 * np.pi)),
        (DATA, (0, 100 * np.pi), "rad/s", (0, 50)),
        (DATA, (-0.05, 0.05), "kHz", (0, 50)),
        (DATA, (-50, 50), None, (0, 50)),
        (DISCRETE, (0.1, 1), "rad/sample", (10, 100)),
    ],
)
def test_the_band_is_converted_to_the_sources_unit(source, band, unit, own):
    found = ddmor.flbt(source, band, 2, unit=unit)
    assert found.band == pytest.approx(own)
    assert_allclose(found.hsv[:2], ddmor.flbt(source, own, 2).hsv[:2], rtol=1e-6)
    assert found.truncate(3).band == found.band


def test_reduce_takes_the_unit_too():
    assert ddmor.reduce(DATA, 3, band=(0, 100 * np.pi), unit="rad/s").band == pytest.approx((0, 50))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": "Hz"}, "no band is given"),
        ({"band": (0, 1), "unit": "furlong"}, "Unknown unit"),
        ({"band": (0, 1), "unit": "rad/sample"}, "needs a discrete system"),
        ({"band": (-1, 2)}, r"or be \(-w, w\)"),
    ],
)
def test_a_band_that_cannot_be_meant(options, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.reduce(DATA, **options)
