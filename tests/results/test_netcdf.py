"""What other programs see in our NetCDF files."""

import netCDF4
import numpy as np
import pytest

import cirlab
from cirlab.results import netcdf

from common import PAR1, python


def stored_types(path):
    with netCDF4.Dataset(path) as file:
        owners = [file, *file.variables.values()]
        values = [owner.getncattr(name) for owner in owners for name in owner.ncattrs()]
        variables = {each.dtype for each in file.variables.values()}
    return variables | {np.asarray(value).dtype for value in values}


@pytest.mark.parametrize("seed", [0, 2**31 - 1, 2**31, 2**53, 2**53 + 1, 2**63 - 1])
def test_any_seed_is_kept_exactly_with_no_64_bit_integer(tmp_path, seed):
    data = cirlab.moments(PAR1, {"HM": "HM"}, paths=10, seed=seed, horizon=0.25)
    data.attrs["paths"] = 10**12
    netcdf.write(tmp_path / "par1.nc", data)

    assert np.dtype(np.int64) not in stored_types(tmp_path / "par1.nc")
    read = netcdf.read(tmp_path / "par1.nc")
    assert read.identical(data)
    assert [type(read.attrs[name]) for name in ("seed", "paths")] == [int, int]


def test_each_quantity_has_its_units():
    data = cirlab.moments(PAR1, {"HM": "HM"}, paths=10, horizon=0.25)
    names = ("time", "first_moment", "second_moment_se", "negative_fraction")
    assert [data[name].units for name in names] == ["year", "year-1", "year-2", "1"]

    biases = cirlab.compare(PAR1, {"HM": "HM"}, dt=[1])
    names = ("mean_bias", "exact_variance", "bond_price_bias_se")
    assert [biases[name].units for name in names] == ["year-1", "year-2", "1"]


NO_ROOM = """
import resource, xarray, pathlib, cirlab
from cirlab.results import netcdf
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
try:
    netcdf.write(pathlib.Path("par1.nc"), xarray.Dataset({"x": 1.0}))
except cirlab.CirlabError as error:
    print(error)
"""


@pytest.mark.slow
def test_no_room_for_the_first_byte_is_not_called_a_read_only_folder(tmp_path):
    said = python(NO_ROOM, cwd=tmp_path)
    assert said == "cannot write par1.nc (File too large); is the disk full?\n"
    assert not list(tmp_path.iterdir())
