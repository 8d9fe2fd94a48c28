"""A warning advises only options that the call has, or names a call that has them."""

import inspect
import re

import numpy as np
import pytest

import ddmor
from ddmor._reduction._messages import _WORDING


def takes(call, option):
    return option in inspect.signature(call).parameters


@pytest.mark.parametrize("code", [code for code, text in _WORDING.items() if "=" in text])
def test_an_option_that_bt_lacks_comes_with_its_call(code):
    for sentence in _WORDING[code].split(". "):
        for option in re.findall(r"(\w+)=", sentence):
            assert takes(ddmor.reduce, option)
            if not (takes(ddmor.bt, option) and takes(ddmor.flbt, option)):
                assert "reduce with" in sentence


def test_the_advice_of_bt_on_a_delay_can_be_followed():
    s = 1j * np.linspace(0.1, 30, 80)
    data = ddmor.FrequencyData(s.imag, np.exp(-s) / (1 + s / 30), unit="rad/s")
    with pytest.warns(ddmor.DdmorWarning, match="use reduce with delay='auto' or the delay in"):
        ddmor.bt(data, 2)
    assert ddmor.reduce(data, 1, delay=1.0).error < 1e-9
