"""What the runs and audits found about where each policy is weakest, as rows for the page."""

from dataclasses import dataclass

from rmdp_dist.report.groups import Group, Run
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.results import Row, Rows
from rmdp_dist.results.summary import loss_sign

_MOST = 12


@dataclass
class Finding:
    """A setting's seed with the poorest worst case."""

    group: Group
    run: Run

    @property
    def place(self) -> dict[str, float]:
        return self.run.record.summary.get("worst_parameters", {})

    @property
    def sensitivity(self) -> Rows:
        return self.run.stress.get("sensitivity", [])

    @property
    def box(self) -> Row | None:
        return next(iter(self.run.stress.get("box", [])), None)

    @property
    def box_sides(self) -> list[tuple[str, float, float]]:
        row = self.box or {}
        names = [key.removeprefix("from.") for key in row if key.startswith("from.")]
        return [(name, row[f"from.{name}"], row[f"to.{name}"]) for name in names]

    @property
    def episode(self) -> Row | None:
        return next(iter(self.run.stress.get("episode", [])), None)


def findings(ranking: Ranking) -> list[Finding]:
    """Audited settings come first, and within a setting its audited seeds."""

    def audited(run: Run) -> bool:
        return bool(run.stress.keys() & {"sensitivity", "box", "episode"})

    sign = loss_sign("worst_case", ranking.maximise)
    found = [
        Finding(group, max(group.runs, key=lambda x: (audited(x), sign * x.summary["worst_case"])))
        for group in ranking.groups
    ]
    return sorted((x for x in found if x.place), key=lambda x: not audited(x.run))[:_MOST]
