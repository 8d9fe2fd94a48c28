from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import ddmor
from ddmor import DdmorError, FrequencyData
from tests import networks, plants
from tests.models import assert_same_model, random_model
from tests.reference import DenseBT

FIXTURES = Path(__file__).parent / "fixtures"
VERSION_1 = FIXTURES / "result_v1.npz"


def measured(dt=None):
    exact = random_model(4, dt=dt, names=True).sample(np.geomspace(0.01, 4, 60), unit="Hz")
    noisy = exact.response.values + 1e-4 * np.random.default_rng(0).standard_normal((60, 2, 3))
    names = {"outputs": exact.outputs, "inputs": exact.inputs}
    return FrequencyData(exact.frequency, noisy, unit="Hz", dt=dt, std=1e-4, **names)


def assert_same(found, wanted):
    """Field by field, so that a field added later cannot be forgotten by the archive."""
    if isinstance(wanted, ddmor.StateSpace):
        assert_same_model(found, wanted)
    elif hasattr(wanted, "__dataclass_fields__"):
        for field in fields(wanted):
            if field.name != "_parts":
                assert_same(getattr(found, field.name), getattr(wanted, field.name))
    elif isinstance(wanted, np.ndarray):
        np.testing.assert_array_equal(found, wanted, strict=True)
    else:
        assert found == wanted


@cache
def members_of(fixture):
    with np.load(fixture) as archive:
        return dict(archive)


def rewritten(path, source=VERSION_1, **changes):
    members = {**members_of(source), **changes}
    np.savez(path, **{name: value for name, value in members.items() if value is not None})
    return path


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: ddmor.reduce(measured(), 4, weights="relative"),
        lambda: ddmor.flbt(measured(0.1), (0, 2), 3, stable=False),
        lambda: ddmor.bt(random_model(E=True, sparse=True, names=True), 3),
        lambda: ddmor.identify(plants.plant(0, turns=2, integrators=2, unstable=1, points=99).data),
        lambda: ddmor.reduce(
            networks.measured(0, "S").convert("S", z0=[50, 75 + 5j]), 6, passive=True
        ),
        lambda: ddmor.bt(replace(networks.rlc(0), input_delay=[1e-9, 0], z0=75), 6),
    ],
)
def test_everything_is_kept(make, tmp_path):
    result = replace(make(), warnings=("one ± two", "three\nfour"))
    result.save(tmp_path / "result.npz")
    loaded = ddmor.load(tmp_path / "result.npz")
    assert_same(loaded, result)
    assert loaded.summary() == result.summary()
    assert loaded.truncate(order := result.order - 1).error == pytest.approx(
        result.truncate(order).error
    )
    assert_same_model(ddmor.read_model(tmp_path / "result.npz"), result.rom)
    with np.load(tmp_path / "result.npz", allow_pickle=False) as archive:
        assert not any(archive[name].dtype.hasobject for name in archive)


def test_version_1_keeps_its_values():
    """The file holds G(z) = 1/(z − 0.5) + 0.01/(z + 0.25), cut to its first state."""
    result = ddmor.load(VERSION_1)
    assert (result.method, result.intrusive, result.band) == ("flbt", False, (0.0, 40.0))
    assert (result.order, result.order_reason, result.warnings) == (1, "given", ("A remark ±.",))
    names = {"outputs": ["Weg µm"], "inputs": ["force"]}
    assert_same_model(result.rom, ddmor.StateSpace(0.5, 1, 1, dt=0.01, **names))
    assert (result.hsv.tolist(), result.hsv_std.tolist()) == ([1.25, 0.005], [0.002, 0.001])
    assert (result.noise_floor, result.data.unit) == (0.003, "Hz")
    np.testing.assert_array_equal(result.data.frequency, np.arange(0, 50, 5))
    z = np.exp(2j * np.pi * result.data.frequency / 100)
    np.testing.assert_allclose(result.data.response[:, 0, 0], 1 / (z - 0.5) + 0.01 / (z + 0.25))
    assert np.all(result.data.std == 0.01)
    assert result.error == pytest.approx(result.validate(result.data))
    assert result.truncate(2).error < 1e-9


def test_version_2_keeps_its_values():
    """The file holds the same G, balanced as printed with its own two poles."""
    result = ddmor.load(FIXTURES / "result_v2.npz")
    assert (result.method, result.order, result.rom.outputs) == ("bt", 1, ("Weg µm",))
    system = np.diag([0.5, -0.25]), np.ones((2, 1)), np.array([[1, 0.01]]), 0
    np.testing.assert_allclose(result.hsv, DenseBT(system).hsv, rtol=1e-9)
    assert "misfit" in result.summary()
    assert result._options.interpolate and result._options.poles.tolist() == [0.5, -0.25]
    np.testing.assert_allclose(np.sort(result.truncate(2).rom.poles().real), [-0.25, 0.5])


def test_version_3_keeps_its_values():
    """The file holds exact samples of Z(s) = exp(−s/4)·(2/s + 3/(s + 5)), at 75 Ω."""
    result = ddmor.load(FIXTURES / "result_v3.npz")
    assert (result.rom.kind, result.data.kind, result.rom.z0, result.data.z0) == ("Z", "Z", 75, 75)
    assert result.rom.delay.item() == 0.25 and "integrators  1, exactly" in result.summary()
    np.testing.assert_allclose(result.rom.poles(), [0, -5])
    np.testing.assert_allclose(result.hsv[0], 3 / (2 * 5))
    assert result.truncate(1).rom.poles().tolist() == [0]


def test_version_4_keeps_its_values():
    """The file holds exact samples of G(s) = 3/(s + 5) + 1/(s + 1), cut to its first state."""
    result = ddmor.load(FIXTURES / "result_v4.npz")
    np.testing.assert_allclose(result.basis_poles, [-1, -5])
    left, right = result.nodes
    assert len(left) == len(right) == 2 and not left.real.any() and not right.real.any()
    P = 1 / np.array([[10, 6], [6, 2]])
    hsv = np.sort(np.sqrt(np.linalg.eigvals(P @ (np.outer([3, 1], [3, 1]) * P))))[::-1]
    np.testing.assert_allclose(result.hsv, hsv)
    assert result.error_bound == pytest.approx(2 * hsv[1])


def test_earlier_versions_have_no_nodes():
    result = ddmor.load(FIXTURES / "result_v3.npz")
    assert result.nodes is None and result.basis_poles is None


def test_version_1_can_be_saved_again(tmp_path):
    ddmor.load(VERSION_1).save(tmp_path / "again.npz")
    assert_same(ddmor.load(tmp_path / "again.npz"), ddmor.load(VERSION_1))


def test_every_version_has_a_fixture():
    from ddmor._io.models._npz import VERSION

    for version in range(1, VERSION + 1):
        with np.load(FIXTURES / f"result_v{version}.npz") as archive:
            assert archive["ddmor_format"] == version


@pytest.mark.parametrize("reader", ["load", "read_model"])
def test_a_newer_file_asks_for_an_upgrade(reader, tmp_path):
    file = rewritten(tmp_path / "new.npz", ddmor_format=99, A=None)
    with pytest.raises(DdmorError, match=r"new\.npz.*version 99.*Upgrade"):
        getattr(ddmor, reader)(file)


def test_foreign_files_are_named(tmp_path):
    ddmor.write_model(random_model(), tmp_path / "model.npz")
    (tmp_path / "table.npz").write_text("1,2,3")
    for name, message in {"model": "read_model", "table": "not a NumPy", "none": "no file"}.items():
        with pytest.raises(DdmorError, match=message):
            ddmor.load(tmp_path / f"{name}.npz")


@pytest.mark.parametrize("source", sorted(FIXTURES.glob("result_v*.npz")), ids=lambda p: p.name)
@pytest.mark.slow
def test_no_member_may_be_missing_or_of_another_kind(source, tmp_path):
    with np.load(source) as archive:
        names = list(archive)
    for name in names:
        for value in (None, np.zeros((2, 2, 2, 2)), np.array(b"bytes")):
            with pytest.raises(DdmorError, match=r"bad\.npz"):
                ddmor.load(rewritten(tmp_path / "bad.npz", source, **{name: value}))


def test_damage_is_noticed_or_harmless(tmp_path):
    wanted, file, rng = ddmor.load(VERSION_1), tmp_path / "bad.npz", np.random.default_rng(0)
    original = VERSION_1.read_bytes()
    for place in rng.integers(len(original), size=100):
        file.write_bytes(original[:place])
        with pytest.raises(DdmorError, match=r"bad\.npz"):
            ddmor.load(file)
        file.write_bytes(original[:place] + bytes([original[place] ^ 0x21]) + original[place + 1 :])
        try:
            found = ddmor.load(file)
        except DdmorError:
            continue
        assert_same(found, wanted)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    result, file = ddmor.load(VERSION_1), tmp_path / "result.npz"
    file.write_text("old")
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(DdmorError, match="No space"):
        result.save(file)
    with pytest.raises(DdmorError, match="write_model"):
        result.save(tmp_path / "result.mat")
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(file, "old")]
