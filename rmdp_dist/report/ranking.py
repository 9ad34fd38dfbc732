"""Which setting is best, and whether the others are worse by more than noise."""

from dataclasses import dataclass
from functools import cached_property

from rmdp_dist.errors import InputError, suggestion
from rmdp_dist.report.groups import Group
from rmdp_dist.report.statistics import Paired, bootstrap, interquartile_mean, mean_of, paired
from rmdp_dist.results import Cell
from rmdp_dist.results.summary import centre, loss_sign, scaled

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
        others = [group for group in ranked[1:] if not group.note]
        pairs = {x.label: paired(metric, x.values(metric), best, len(others)) for x in others}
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
        pair = self.against_best[group.label]
        if pair.p_value is None or pair.interval is None:
            return "too few shared seeds"
        if pair.p_value >= 0.05:
            return "within noise"
        # The ranking uses all of a setting's seeds, and the test only those shared with the best.
        worse = loss_sign(self.metric, self.maximise) * scaled(self.metric, pair.interval)[0] > 0
        return "worse" if worse else "better on shared seeds"

    def advice(self, group: Group) -> str:
        """Say how many seeds would settle a comparison that is open."""
        if (pair := self.against_best.get(group.label)) is None or group is self.groups[0]:
            return ""
        if pair.p_value is None:
            return "run at least 3 of the same seeds"
        if pair.p_value < 0.05:
            return ""
        if pair.seeds_needed:
            return f"about {pair.seeds_needed} seeds would tell"
        return (
            "no difference seen"
            if pair.interval and len(set(pair.interval)) == 1
            else "too close for 200 seeds to tell"
        )

    @cached_property
    def differing(self) -> list[str]:
        """The parameters on which the groups differ."""
        if len({group.first.experiment_uid for group in self.groups}) == 1 and self.groups[0].swept:
            return list(self.groups[0].swept)
        params = [group.first.params for group in self.groups]
        names = dict.fromkeys(name for own in params for name in own if name not in ("arm", "seed"))
        return [name for name in names if len({str(own.get(name)) for own in params}) > 1]

    def parameters(self, group: Group) -> dict[str, str]:
        own = group.first.params | group.swept
        if own.get("method.kind") == "audit":  # nothing was trained, so the defaults mean nothing
            own = {x: own[x] for x in own if x == "method.kind" or not x.startswith("method.")}
        return {name: str(own.get(name, "")) for name in self.differing}

    def rows(self) -> list[dict[str, Cell]]:
        return [self._row(group) for group in self.groups]

    def _row(self, group: Group) -> dict[str, Cell]:
        values, pair = (
            list(group.values(self.metric).values()),
            self.against_best.get(group.label, Paired({})),
        )
        row: dict[str, Cell] = {"setting": group.label, "seeds": len(values), "metric": self.metric}
        estimates = {
            "mean": mean_of(self.metric, values),
            "iqm": bootstrap(self.metric, values, interquartile_mean),
            "paired": (pair.mean, pair.interval),
        }
        for name, (value, interval) in estimates.items():
            low, high = interval or (None, None)
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
        row |= {"p_value": pair.p_value, "judgement": self.judgement(group)}
        row |= {"seeds_needed": pair.seeds_needed, "advice": self.advice(group)}
        for name in METRICS:
            row[name] = centre(name, list(own.values())) if (own := group.values(name)) else None
        for name in ("nominal", "worst_case"):
            interval = mean_of(name, [*own.values()])[1] if (own := group.values(name)) else None
            row[f"{name}_low"], row[f"{name}_high"] = interval or (None, None)
        return row | {f"param.{name}": value for name, value in self.parameters(group).items()}
