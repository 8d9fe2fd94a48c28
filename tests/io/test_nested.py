"""A response that `columns` chooses in nested structures, HDF5 files and NetCDF files."""

from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import ddmor
from tests.io.samples import MATRIX, F, G, H, assert_holds
from tests.io.test_properties import read_mutations

with suppress(ImportError):
    import netCDF4  # noqa: F401  (its lowest version fails if a test loads h5py first)

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

W = 2 * np.pi * F
DESIGN = {"design": {"f_hz": F, "P": {"frf": H, "a": H.real, "b": H.imag}, "C": {"frf": G}}}


def write_hdf5(path, variables, **attributes):
    def fill(group, variables):
        for name, value in variables.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group[name] = value

    with pytest.importorskip("h5py").File(path, "w") as file:
        fill(file, variables)
        for name, attrs in attributes.items():
            file["/" if name == "top" else name].attrs.update(attrs)
    return path


@pytest.fixture(params=["mat", "h5"])
def save(request, tmp_path):
    def write(variables):
        path = tmp_path / f"a.{request.param}"
        (savemat if request.param == "mat" else write_hdf5)(path, variables)
        return path

    return write


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        ("f_hz,P.frf", [H]),
        ("design.f_hz,design.c.FRF", [G]),
        (["/design/f_hz", "/design/C/frf"], [G]),
        ("f_hz=freq_hz,P.a=re,P.b=-im", [H.conj()]),
        ({"f_hz": "freq_hz", "P.a": "re", "P.b": "im"}, [H]),
    ],
)
def test_paths_from_any_structure(save, columns, wanted):
    assert_holds(ddmor.read(save(DESIGN), columns=columns), *wanted)


def test_fields_of_one_name_are_told_apart(save):
    with pytest.warns(ddmor.DdmorWarning, match="is read as an output"):
        data = ddmor.read(save(DESIGN), columns="f_hz,P.frf,C.frf")
    assert_holds(data, H, G)
    assert data.outputs == ("design.P.frf", "design.C.frf")


@pytest.mark.parametrize("columns", [None, "f_hz,P.frx", "f_hz,frf"])
def test_the_message_lists_the_paths(save, columns):
    with pytest.raises(ddmor.DdmorError, match=r"--columns.*design\.P\.frf \("):
        ddmor.read(save(DESIGN), columns=columns)


def test_a_path_that_two_structures_have(save):
    path = save({"cold": {"f_hz": F, "P": {"frf": H}}, "warm": {"f_hz": F, "P": {"frf": G}}})
    with pytest.raises(ddmor.DdmorError, match=r"cold, warm.*--run"):
        ddmor.read(path, columns="f_hz,P.frf")
    assert_holds(ddmor.read(path, columns="f_hz,P.frf", run="warm"), G)


def test_settings_beside_a_named_field_count(save):
    path = save({"f": F, "P": {"frf": H, "unit": "kHz"}, "other": {"unit": "rad/s"}})
    assert_holds(ddmor.read(path, columns="f,P.frf"), H, frequency=1e3 * F)


@pytest.mark.parametrize("values", [{"H": H}, {"mag": abs(H), "phase_deg": np.angle(H, deg=True)}])
@pytest.mark.parametrize("axes", [{"freq_s": F, "w_s": W}, {"omega": W, "grid": F}])
def test_a_vector_that_is_two_pi_times_another_settles_the_unit(save, axes, values):
    path = save(axes | values)
    assert_holds(ddmor.read(path, unit="Hz"), H)
    assert_holds(ddmor.read(path, unit="rad/s"), H, frequency=W, unit="rad/s")
    data = ddmor.read(path)
    np.testing.assert_allclose(data.frequency, F if data.unit == "Hz" else W)


def test_the_question_for_the_unit_names_the_vector(save):
    with pytest.raises(ddmor.DdmorError, match=r"variable freq_s.*--unit"):
        ddmor.read(save({"run": {"freq_s": F, "t": 3 * F, "H": H}}))


def test_hdf5_with_attributes_and_pairs_of_reals(tmp_path):
    pairs = np.empty(MATRIX.shape, [("Im", float), ("Re", float)])
    pairs["Re"], pairs["Im"] = MATRIX.real, MATRIX.imag
    variables = {"x": F / 1e3, "S": pairs, "note": "text"}
    path = write_hdf5(tmp_path / "a.h5", variables, x={"units": "kHz"}, top={"z0": 75.0})
    assert_holds(data := ddmor.read(path), MATRIX)
    assert (data.kind, data.z0) == ("S", 75)
    read_mutations(path.read_bytes(), path, 30)


def test_packed_and_missing_values_in_hdf5(tmp_path):
    variables = {"freq_hz": F, "re": 4 * (H.real - 3), "im": H.imag}
    packing = {"scale_factor": 0.25, "add_offset": 3.0}
    assert_holds(ddmor.read(write_hdf5(tmp_path / "a.h5", variables, re=packing)), H)
    for key in ("_FillValue", "missing_value"):
        with pytest.raises(ddmor.DdmorError, match="missing"):
            ddmor.read(write_hdf5(tmp_path / "a.h5", variables, im={key: H.imag[2]}))


@pytest.mark.parametrize("values", [H, MATRIX], ids=["vector", "matrix"])
@pytest.mark.parametrize("group", ["", "run/"])
def test_the_unit_of_complex_values_in_hdf5(tmp_path, group, values):
    variables = {f"{group}freq_hz": F, f"{group}Z": values}
    for unit, scale, kind in (("kOhm", 1e3, "Z"), ("m/N", 1, None)):
        path = write_hdf5(tmp_path / "a.h5", variables, **{f"{group}Z": {"units": unit}})
        assert_holds(data := ddmor.read(path), scale * values)
        assert data.kind == kind


@pytest.mark.parametrize(
    ("more", "attributes"),
    [
        ({}, {"top": {"dt": 1e-6}}),
        ({}, {"top": {"dt": 5.0}, "lab": {"dt": 1e-6}}),
        ({}, {"lab/run/H": {"dt": 1e-6}}),
        ({"dt": 1}, {"lab/run/dt": {"units": "us"}}),
    ],
)
def test_the_sample_time_in_hdf5(tmp_path, more, attributes):
    variables = {"lab": {"run": {"freq_hz": F, "H": H, **more}}}
    assert ddmor.read(write_hdf5(tmp_path / "a.h5", variables, **attributes)).dt == 1e-6


def test_a_network_in_the_attributes_of_hdf5(tmp_path):
    z0, Z = 30 + 20j, 50 + H
    stated = {"kind": "S", "z0": "30+20j", "waves": "pseudo"}
    path = write_hdf5(tmp_path / "a.h5", {"freq_hz": F, "S11": (Z - z0) / (Z + z0)}, top=stated)
    assert_holds(ddmor.read(path).convert("Z"), Z)


def test_a_sweep_that_starts_again_among_variables(save):
    path = save({"lab": {"freq_hz": np.tile(F, 2), "H": np.append(H, G)}})
    with pytest.warns(ddmor.DdmorWarning, match="starts 2 times"):
        assert len(ddmor.read(path)) == 2 * len(F)
    assert_holds(ddmor.read(path, run=2), G)


def test_variables_named_by_two_axes_are_a_matrix_without_a_warning(save):
    names = {"Ydq": (0, 1), "Ydd": (0, 0), "Yqq": (1, 1), "Yqd": (1, 0)}
    data = ddmor.read(save({"freq_hz": F} | {n: MATRIX[:, i, j] for n, (i, j) in names.items()}))
    assert_holds(data, MATRIX)
    assert data.outputs == data.inputs == ("d", "q")


def test_a_flat_hdf5_file_is_a_table(tmp_path):
    pytest.importorskip("netCDF4")
    variables = {"f_hz": F, "re": H.real, "im": H.imag, "a": G.real, "b": G.imag}
    path = write_hdf5(tmp_path / "a.h5", variables, top={"dt": 1e-5})
    assert_holds(data := ddmor.read(path, columns="f_hz,a,b", form="re-im"), G)
    assert data.dt == 1e-5
    write_hdf5(path, {"a": F, "b": H.real, "c": H.imag})
    assert_holds(ddmor.read(path, columns="2=freq_hz,3=re,4=im"), H)  # 1 is the row's number


@pytest.fixture
def hydrodynamics():
    """As Capytaine lays it out: the inputs first, with other forms of the frequency beside ω."""
    grid, Z = ("omega", "radiating_dof", "influenced_dof"), MATRIX.transpose(0, 2, 1)
    variables = {"Z_real": (grid, Z.real), "Z_imag": (grid, Z.imag), "F_real": (grid, -Z.real)}
    variables["Y"] = (("complex", *grid), [Z.imag, Z.real])
    coords = {"omega": ("omega", W, {"units": "rad/s"}), "freq": ("omega", F, {"units": "Hz"})}
    return xr.Dataset(variables, coords | {"influenced_dof": ["a", "b"], "complex": ["im", "re"]})


def test_variables_and_dimensions_of_a_netcdf_file(tmp_path, hydrodynamics):
    hydrodynamics.to_netcdf(path := tmp_path / "a.nc", engine="scipy")
    for columns, cause in (("omega,Z_real,Z_imag", "dimensions.*--columns"), ("Q", "Z_real")):
        with pytest.raises(ddmor.DdmorError, match=cause):
            ddmor.read(path, columns=columns)
    data = ddmor.read(path, columns="omega,influenced_dof,radiating_dof,Z_real,Z_imag")
    assert_holds(data, MATRIX, frequency=W, unit="rad/s")
    assert data.outputs == ("a", "b")
    assert_holds(ddmor.read(path, columns="freq,influenced_dof,Y"), MATRIX)


def test_naming_variables_changes_nothing_that_the_file_states(tmp_path):
    z0 = np.outer(F, [1, 2])
    data = ddmor.FrequencyData(F, MATRIX, unit="Hz", dt=1e-5, kind="S", z0=z0)
    ddmor.write(data, path := tmp_path / "a.nc")
    assert_holds(back := ddmor.read(path, columns="frequency,input,output,real,imag"), MATRIX)
    assert (back.dt, back.kind, back.z0.tolist()) == (1e-5, "S", z0.tolist())


def test_a_group_of_a_netcdf_file(tmp_path):
    pytest.importorskip("netCDF4")
    top = xr.Dataset(coords={"x": ("x", F)}, attrs={"dt": 1e-5})
    top.to_netcdf(path := tmp_path / "a.nc")
    for name, values in (("cold", H), ("warm", G)):
        parts = {"re": ("x", values.real), "im": ("x", values.imag)}
        xr.Dataset(parts).to_netcdf(path, group=name, mode="a")
    assert_holds(data := ddmor.read(path, columns="x,warm/re,warm/im", unit="Hz"), G)
    assert data.dt == 1e-5
    for columns, cause in (("x,hot/re,hot/im", "no group hot"), ("cold/re,warm/im", "several")):
        with pytest.raises(ddmor.DdmorError, match=cause):
            ddmor.read(path, columns=columns)
