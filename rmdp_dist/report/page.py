"""The HTML page: one file, with no scripts and nothing to fetch."""

import base64
import io
import warnings
from collections.abc import Callable

import matplotlib

from rmdp_dist.report import figures, stress_figures
from rmdp_dist.report.audits import findings
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.report.templates import page_template
from rmdp_dist.results import Cell

_FIGURES = (
    figures.intervals,
    figures.differences,
    figures.sweep_map,
    figures.curves,
    figures.trade_off,
    stress_figures.robustness_curve,
)
_MOST_ROWS = 100  # the tables beside the page have them all


def draw(ranking: Ranking, *makers: Callable[[Ranking], figures.Figures]) -> list[tuple[str, str]]:
    """Return each figure's caption, and its PNG in Base64."""
    drawn = []
    # Names are text: a dollar sign must not start mathematics.
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for caption, figure in (item for make in makers for item in make(ranking)):
            figures.plain_log_ticks(figure)
            figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
            drawn.append((caption, base64.b64encode(buffer.getvalue()).decode()))
    return drawn


def render(ranking: Ranking, rows: list[dict[str, Cell]], verdict: str, left_out: int) -> str:
    paired = list(zip(ranking.groups, rows, strict=True))
    return page_template("page.html").render(
        ranking=ranking,
        verdict=verdict,
        rows=[x for k, x in enumerate(paired) if k < _MOST_ROWS or "winner" in x[0].note],
        left_out=left_out,
        title=", ".join(dict.fromkeys(group.first.name for group in ranking.groups)),
        findings=findings(ranking),
        maps=draw(ranking, stress_figures.parameter_maps),
        figures=draw(ranking, *_FIGURES),
    )
