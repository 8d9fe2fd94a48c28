"""Importing mat-io must not change the user's pandas."""

import pandas as pd
import pytest

from ddmor._io.models import _mat


@pytest.mark.skipif(not pd.__version__.startswith("2."), reason="pandas 3 has the option on")
def test_the_type_of_strings_stays(monkeypatch):
    # mat-io does this once, on its first import.
    monkeypatch.setattr(_mat, "import_extra", lambda *_: pd.set_option("future.infer_string", True))
    with pd.option_context("future.infer_string", False):
        _mat._import_matio()
        assert pd.Series(["a"]).dtype == object
