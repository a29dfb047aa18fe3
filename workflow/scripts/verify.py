"""Compare the run's datasets and verdicts with the reference. It fails unless all match."""

import argparse
import sys
from pathlib import Path

from cirlab.base import MADE_BY
from cirlab.pipeline.reference import reference_folder
from cirlab.verification.run import verify_files

# It makes no result, so it needs neither the settings nor the stamp of the other jobs.
parser = argparse.ArgumentParser()
parser.add_argument("--datasets", type=Path, nargs="+", required=True)
parser.add_argument("--claims", type=Path, required=True)
parser.add_argument("--log", type=Path, required=True)
arguments = parser.parse_args()

verification = verify_files(arguments.datasets, arguments.claims, reference_folder())
arguments.log.write_text(f"{MADE_BY}\n{verification}\n", "utf-8")
print(verification, file=sys.stderr)
sys.exit(verification.exit_status)
