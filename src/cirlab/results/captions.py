"""What the workflow and the pages know of a figure without importing matplotlib."""

from typing import NamedTuple


class FigureRecord(NamedTuple):
    """`draw` is "module:function". That function takes datasets by model, and returns the figure.

    `paper_figure` is the number of the paper's figure that it reproduces, if there is one.
    `known_by` is a variable or attribute by which `cirlab.plot` recognises its dataset.
    """

    name: str
    draw: str
    title: str
    caption: str
    paper_figure: int | None = None
    known_by: str = ""

    @property
    def heading(self) -> str:
        """The title, with the paper's number."""
        return f"Figure {self.paper_figure}: {self.title}" if self.paper_figure else self.title


FIT = FigureRecord(
    name="fit",
    draw="cirlab.fitting.figure:fit",
    title="The fit",
    known_by="normal_score",
    caption="Above, the series, with the fitted long-run mean and the central 90% of the fitted "
    "long-run law. Below, each rate's probability under the fitted transition from the "
    "one before, as a normal QQ plot. If the model fits, the points follow the diagonal "
    "inside the shaded 95% pointwise band; steep ends mean more large moves than the "
    "model allows.",
)
