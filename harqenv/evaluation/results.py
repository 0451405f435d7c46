"""What `compare` and `read_results` return."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from harqenv.evaluation.analysis.summary import Finished, FrameNames, Summary, summarize_run
from harqenv.evaluation.run import Run
from harqenv.evaluation.showing.latex_tables import to_latex
from harqenv.evaluation.showing.pages import as_html, print_tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summary):
    """The outcome of a comparison. Print it to see the tables that `harqenv compare` prints."""

    def plot(
        self,
        quantity: str | None = None,
        *,
        policies: Sequence[str] | None = None,
        ax: "Axes | None" = None,
        relative_to: str | None = None,
        width_in: float | None = None,
    ) -> "Figure":
        """Draw the means and intervals: against the first swept field, or else side by side.

        `quantity` is a metric, 'query_failure', 'delay' (in ms) or 'energy' (in mJ); by default it
        is `ranked_by`. Draws into `ax` if it is given, and leaves the legend to the caller.
        `relative_to` names a policy, and draws the ratios to it with their paired intervals.
        `width_in` is the printed width in inches, such as 3.5 for a column of an IEEE paper.
        """
        from harqenv.evaluation.showing import plots  # Matplotlib is slow to import

        return plots.plot(self, quantity or self.ranked_by, policies, ax, relative_to, width_in)

    def to_latex(
        self, quantities: Sequence[str] | str | None = None, *, relative_to: str | None = None
    ) -> str:
        """Return a finished table for a paper, as `--latex` prints it. It needs booktabs.

        `quantities` are those of `plot`. A comparison has a column for each, and with `relative_to`
        one more for the first one's ratios. A sweep has a block for each, or for its ratios.
        """
        return to_latex(self, quantities, relative_to)

    def __repr__(self) -> str:
        text = io.StringIO()
        print_tables(self, text)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        return as_html("notebook.html", self)


def make_results(run: Run, finished: Finished, frame_name: FrameNames) -> Results:
    return Results(**vars(summarize_run(run, finished, frame_name)))
