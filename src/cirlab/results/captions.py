"""What the workflow and the pages know of a figure without importing matplotlib."""

from typing import NamedTuple


class FigureRecord(NamedTuple):
    """A figure is drawn by the function `name` in the `figure.py` of `package`.

    That function takes datasets by model. It is not imported here, since matplotlib takes longer
    to import than Snakemake takes to plan a study.

    `paper_figure` is the number of the paper's figure that it reproduces, if there is one.
    `known_by` is a variable or attribute by which `cirlab.plot` recognises its dataset.
    """

    name: str
    package: str
    title: str
    caption: str
    paper_figure: int | None = None
    known_by: str = ""

    @property
    def function(self) -> str:
        """The function that draws it, as "module:name"."""
        return f"{self.package}.figure:{self.name}"

    @property
    def heading(self) -> str:
        """The title, with the paper's number."""
        return f"Figure {self.paper_figure}: {self.title}" if self.paper_figure else self.title
