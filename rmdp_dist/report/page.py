"""The HTML page: one file, with no scripts and nothing to fetch."""

import base64
import io
import warnings
from importlib import resources

import jinja2
import matplotlib

from rmdp_dist.report import figures, stress_figures
from rmdp_dist.report.formatting import number, with_interval
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.results import Cell

_FIGURES = (
    figures.intervals,
    figures.differences,
    figures.sweep_map,
    figures.curves,
    figures.trade_off,
    stress_figures.robustness_curve,
    stress_figures.parameter_map,
)


def draw(ranking: Ranking) -> list[tuple[str, bytes]]:
    """Return each figure's caption and PNG."""
    drawn = []
    # Names are text: a dollar sign must not start mathematics.
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for caption, figure in (item for make in _FIGURES for item in make(ranking)):
            figures.plain_log_ticks(figure)
            figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
            drawn.append((caption, buffer.getvalue()))
    return drawn


def render(ranking: Ranking, rows: list[dict[str, Cell]], left_out: int) -> str:
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        ranking=ranking,
        rows=rows,
        left_out=left_out,
        title=", ".join(dict.fromkeys(group.first.name for group in ranking.groups)),
        figures=[(caption, base64.b64encode(image).decode()) for caption, image in draw(ranking)],
        number=number,
        with_interval=with_interval,
    )
