"""What every layer needs: errors, checks, arrays, files, formatting and users' code."""

__version__ = "0.5.0"

#: The words by which a run knows its own pages, figures and logs from a user's.
#: Stored files hold them, so they must stay.
MADE_BY = "Made by cirlab"

#: The layout of the datasets. A change to it needs a migration in `results/migrations.py`.
FORMAT_VERSION = 3
