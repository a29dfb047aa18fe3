import sys

# `python -m` looks in the working folder first, where a user's random.py would hide Python's own.
if not sys.flags.safe_path:
    del sys.path[0]

from cirlab.cli import main

main()
