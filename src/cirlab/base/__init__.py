"""What every layer needs: errors, checks, arrays, files, formatting and users' code."""

__version__ = "0.4.0"

#: The layout of the datasets. A change to it needs a migration in `results/netcdf.py`.
FORMAT_VERSION = 2
