"""Which setting is best, and whether the others are worse by more than noise."""

from dataclasses import dataclass

import numpy as np

from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.report.formatting import number
from rmdp_dist.report.groups import Group
from rmdp_dist.report.statistics import Paired, bootstrap, holm, interquartile_mean, paired
from rmdp_dist.results import Cell
from rmdp_dist.results.summary import centre, loss_sign

METRICS = ("worst_case", "nominal", "gap", "seconds", "iterations", "samples")


@dataclass
class Ranking:
    groups: list[Group]  # the best first; those with a note last
    metric: str
    maximise: bool
    against_best: dict[str, Paired]

    @classmethod
    def of(cls, groups: list[Group], metric: str | None) -> "Ranking":
        senses = {run.record.summary["maximise"] for group in groups for run in group.runs}
        if len(senses) > 1:
            raise InputError("these runs mix rewards and costs, so they cannot be ranked together")
        usual = {group.first.metric for group in groups}
        metric = metric or (usual.pop() if len(usual) == 1 else "worst_case")
        available = [name for name in METRICS if all(group.values(name) for group in groups)]
        if metric not in available:
            raise InputError(
                f"not every run has the metric {metric!r}; {suggestion(metric, available)}"
            )
        sign = loss_sign(metric, maximise := senses.pop())
        ranked = sorted(
            groups,
            key=lambda group: (
                bool(group.note),
                sign * centre(metric, list(group.values(metric).values())),
            ),
        )
        best = ranked[0].values(metric)
        pairs = {
            group.label: paired(metric, group.values(metric), best)
            for group in ranked[1:]
            if not group.note
        }
        holm(list(pairs.values()))
        return cls(ranked, metric, maximise, pairs)

    def title(self, metric: str) -> str:
        word = "reward" if self.maximise else "cost"
        names = {
            "worst_case": f"worst-case {word}",
            "nominal": f"nominal {word}",
            "gap": "certified gap",
        }
        return (
            names | {"training": f"{word} in training", "objective": f"objective ({word})"}
        ).get(metric, metric)

    def judgement(self, group: Group) -> str:
        if group is self.groups[0] or group.note:
            return group.note or "best"
        p_value = self.against_best[group.label].p_value
        return (
            "too few shared seeds"
            if p_value is None
            else "worse"
            if p_value < 0.05
            else "within noise"
        )

    @property
    def differing(self) -> list[str]:
        """The parameters on which the groups differ."""
        if len({group.first.experiment_uid for group in self.groups}) == 1 and self.groups[0].swept:
            return list(self.groups[0].swept)
        params = [group.first.params for group in self.groups]
        names = dict.fromkeys(name for own in params for name in own if name not in ("arm", "seed"))
        return [name for name in names if len({str(own.get(name)) for own in params}) > 1]

    def parameters(self, group: Group) -> dict[str, str]:
        own = group.first.params | group.swept
        return {name: str(own.get(name, "")) for name in self.differing}

    @property
    def verdict(self) -> str:
        best = self.groups[0]
        setting = ", ".join(f"{key}={value}" for key, value in best.swept.items())
        value = number(centre(self.metric, list(best.values(self.metric).values())))
        text = (
            f"Best {self.title(self.metric)}: "
            f"{best.label}{f' ({setting})' if setting else ''}, at {value}."
        )
        judged = {
            group.label: self.judgement(group)
            for group in self.groups
            if group.label in self.against_best
        }
        for kind, sentence in (
            ("worse", "It beats {} by more than noise."),
            ("within noise", "Its lead over {} is within noise."),
            (
                "too few shared seeds",
                "It shares too few seeds with {} to tell a difference from noise.",
            ),
        ):
            if names := [label for label, found in judged.items() if found == kind]:
                text += " " + sentence.format(
                    ", ".join(names)
                    if len(names) <= 4
                    else f"{len(names)} of the {len(judged)} others"
                )
        for group in self.groups:
            if (
                "winner" in group.note
                and group.first.experiment_uid == best.first.experiment_uid
                and group.swept == best.swept
            ):
                text += (
                    " On new seeds it reached "
                    f"{number(centre(self.metric, list(group.values(self.metric).values())))}."
                )
        problems = {
            str(
                [
                    item
                    for item in group.first.params.items()
                    if item[0].startswith(("problem.", "ambiguity."))
                ]
            )
            for group in self.groups
        }
        if len(problems) > 1 and self.metric in ("worst_case", "nominal"):
            text += (
                " The settings differ in their problem or ambiguity set, "
                "so they are not judged on the same task."
            )
        return text

    def rows(self) -> list[dict[str, Cell]]:
        return [self._row(group) for group in self.groups]

    def _row(self, group: Group) -> dict[str, Cell]:
        values, pair = (
            list(group.values(self.metric).values()),
            self.against_best.get(group.label, Paired({})),
        )
        row: dict[str, Cell] = {"setting": group.label, "seeds": len(values), "metric": self.metric}
        estimates = {
            "mean": bootstrap(self.metric, values, np.mean),
            "iqm": bootstrap(self.metric, values, interquartile_mean),
            "paired": (pair.mean, pair.interval),
        }
        for name, (value, interval) in estimates.items():
            low, high = interval or (None, None)
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
        row |= {"p_value": pair.p_value, "judgement": self.judgement(group)}
        for name in METRICS:
            row[name] = centre(name, list(own.values())) if (own := group.values(name)) else None
        return row | {f"param.{name}": value for name, value in self.parameters(group).items()}
