"""The few sentences that open a comparison."""

from collections.abc import Iterator

from rmdp_dist.report.formatting import supported
from rmdp_dist.report.groups import Group
from rmdp_dist.report.ranking import Ranking
from rmdp_dist.report.statistics import mean_of, paired
from rmdp_dist.results.summary import centre, loss_sign

_SENTENCES = {
    "worse": "It beats {} by more than noise.",
    "within noise": "Its lead over {} is within noise.",
    "better on shared seeds": "On the seeds that they share, it is behind {}.",
    "too few shared seeds": "It shares too few seeds with {} to tell a difference from noise.",
}


def _mean(group: Group, metric: str) -> str:
    value, interval = mean_of(metric, list(group.values(metric).values()))
    return supported(value, *(interval or (None, None)))[0]


def _trusts_the_model(group: Group) -> bool:
    params = group.first.params
    return params.get("method.kind") == "mcpg" or params.get("ambiguity.set") == "none"


def _price(ranking: Ranking) -> str:
    """Set the best setting's nominal value against the nominal arm's, or else the best other's."""
    best, sign = ranking.groups[0], loss_sign("nominal", ranking.maximise)
    word = "reward" if ranking.maximise else "cost"
    own = f"on the nominal model its {word} is {_mean(best, 'nominal')}"
    others = [x for x in ranking.groups[1:] if not x.note and x.task[0] == best.task[0]]
    if not others:
        return own
    rival = min(
        others,
        key=lambda x: (
            not _trusts_the_model(x),
            sign * centre("nominal", [*x.values("nominal").values()]),
        ),
    )
    pair = paired("nominal", best.values("nominal"), rival.values("nominal"))
    if pair.mean is None:
        return f"{own}, against {_mean(rival, 'nominal')} for {rival.name}"
    if not pair.mean:
        return f"{own}, the same as for {rival.name}"
    size = supported(pair.mean, *(pair.interval or (None, None)))[0].lstrip("-")
    doubt = ", which is within noise" if pair.p_value is not None and pair.p_value >= 0.05 else ""
    side = "worse" if sign * pair.mean > 0 else "better"
    return f"{own}, {size} {side} than for {rival.name}{doubt}"


def _sentences(ranking: Ranking) -> Iterator[str]:
    best, metric = ranking.groups[0], ranking.metric
    price = f"; {_price(ranking)}" if metric != "nominal" and best.values("nominal") else ""
    yield f"Best {ranking.title(metric)}: {best.name}, at {_mean(best, metric)}{price}."
    judged = [
        (x.name, ranking.judgement(x)) for x in ranking.groups if x.label in ranking.against_best
    ]
    for kind, sentence in _SENTENCES.items():
        if names := [name for name, found in judged if found == kind]:
            listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
            brief = len(names) == 1 or (len(names) <= 4 and len(listed) <= 80)
            yield sentence.format(listed if brief else f"{len(names)} of the {len(judged)} others")
    if needed := sorted(x.seeds_needed for x in ranking.against_best.values() if x.seeds_needed):
        count = needed[len(needed) // 2]
        settled = sum(x <= count for x in needed)
        what = "it" if len(judged) == 1 else f"{settled} of those"
        yield f"More seeds are needed: about {count} would settle {what}."
    for group in ranking.groups:
        same = group.first.experiment_uid == best.first.experiment_uid and group.swept == best.swept
        if same and "winner" in group.note:
            yield f"On new seeds it reached {_mean(group, metric)}."
    if len({group.task for group in ranking.groups}) > 1 and metric in ("worst_case", "nominal"):
        yield (
            "The settings differ in their problem or ambiguity set, "
            "so they are not judged on the same task."
        )


def verdict(ranking: Ranking) -> str:
    return " ".join(_sentences(ranking))
