"""Run the paper afresh, and make its results the reference. It rewrites the gallery too.

Do this only for a change of result or of a figure, and explain that change in the commit.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from cirlab.experiments.catalogue import experiments

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results" / "reference"
GALLERY = ROOT / "docs" / "gallery.md"

KEPT = ("claims.csv", "data/*/*.nc", "figures/*.png")

INTRODUCTION = """\
# Gallery

These are the paper's five figures as cirlab draws them. A sixth, "Why the estimator matters",
is not in the paper. Each has a column for each of the paper's two models. They come from the
[reference results](results.md#the-reference-results), and `./run snakemake --cores all` draws
them again. [The paper](paper.md) says how our results compare with the authors'.
"""


def gallery() -> str:
    """The page of every figure, with the captions that the report has."""
    sections = [INTRODUCTION]
    for experiment in experiments().values():
        for figure in experiment.figures:
            image = f"![{figure.title}](../results/reference/figures/{figure.name}.png)"
            sections.append(f"## {figure.heading}\n\n{image}\n\n{figure.caption}\n")
    return "\n".join(sections)


def main() -> None:
    """The old reference stays until the run has succeeded."""
    with tempfile.TemporaryDirectory() as folder:
        # An empty folder has no config and no earlier results, so the settings are the paper's.
        cirlab = [sys.executable, "-m", "cirlab"]
        subprocess.run([*cirlab, "run", "--cores", "all"], cwd=folder, check=True)
        print("\nThe new results, against the old reference:\n", flush=True)
        subprocess.run([*cirlab, "verify"], cwd=folder, check=False)

        results = Path(folder, "results")
        shutil.rmtree(REFERENCE, ignore_errors=True)
        for pattern in KEPT:
            for file in results.glob(pattern):
                copy = REFERENCE / file.relative_to(results)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    GALLERY.write_text(gallery(), "utf-8")
    print(f"\nWrote {REFERENCE.relative_to(ROOT)} and {GALLERY.relative_to(ROOT)}.")


if __name__ == "__main__":
    main()
