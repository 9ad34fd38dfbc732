import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet
from scipy import stats

import rmdp_dist
from rmdp_dist.report.formatting import supported, with_interval
from rmdp_dist.report.statistics import bootstrap, interquartile_mean, paired
from tests.support.runs import HERE, SHORT, invoke

HOSTILE = '=<script>alert("$\\x$")</script>[/b]'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_statistics_against_scipy_and_closed_forms():
    a, b = np.random.default_rng(0).normal(size=(2, 400))
    found, expected = (
        paired("worst_case", dict(enumerate(a[:9])), dict(enumerate(b[:8]))),
        stats.ttest_rel(a[:8], b[:8]),
    )
    assert (found.p_value, *found.interval) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )
    assert paired("gap", {0: 1e-2, 1: 1e-4}, {0: 1e-3, 1: 1e-7}).mean == pytest.approx(100)
    assert interquartile_mean(a) == pytest.approx(stats.trim_mean(a, 0.25))
    assert interquartile_mean(np.array([0.0, 6, 60])) == pytest.approx(14)
    assert bootstrap("nominal", a, np.mean)[1] == pytest.approx(
        a.mean() + np.array([-1.96, 1.96]) * stats.sem(a), abs=0.01
    )
    among = paired("worst_case", dict(enumerate(a[:8] + 1)), dict(enumerate(b[:8])), 5)
    expected = stats.ttest_rel(a[:8] + 1, b[:8])
    assert (among.p_value, *among.interval) == pytest.approx(
        (5 * expected.pvalue, *expected.confidence_interval(0.99))
    )


def test_interval_and_p_value_agree_and_the_seeds_asked_for_are_enough():
    random, verdicts = np.random.default_rng(1), set()
    for _ in range(200):
        gaps = [dict(enumerate(np.exp(random.normal(mean, 1, 4)))) for mean in (5, 0)]
        found = paired("gap", *gaps, 11)
        low, high = map(float, supported(found.mean, *found.interval)[1:])
        verdicts.add((found.p_value < 0.05, not low <= 1 <= high, found.seeds_needed is None))
    assert verdicts == {(True, True, True), (False, False, False)}
    needed = paired("nominal", {0: -1, 1: 1, 2: 3}, dict.fromkeys(range(3), 0)).seeds_needed
    tested = stats.ttest_1samp(random.normal(1, 2, (4000, needed)), 0, axis=1)
    assert np.mean(tested.pvalue < 0.05) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((10309.2, 14.187, 7491102), "10000 [14, 7.5e+06]"),
        ((283.4512, 283.3611, 283.5413), "283.451 [283.361, 283.541]"),
        ((3170.3, 2311.9, 4028.7), "3170 [2310, 4030]"),
        ((500, 500, 500), "500 [500, 500]"),
        ((-40, -80.004, 0.004), "-40 [-80, 0.004]"),
        ((2.2341e-9, 1.7123e-9, 2.9e-9), "2.23e-09 [1.71e-09, 2.9e-09]"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(figures, text):
    assert with_interval(*figures) == text


def test_the_verdict_the_page_and_the_tables(tmp_path):
    arms = {
        "still": {"method.step": 1e-6},
        HOSTILE: {"method.step": 30},
        "twin": {"method.step": 30},
    }
    result = rmdp_dist.run(
        {**SHORT, "arms": arms, "seeds": [0, 1, 2]}, {**HERE, "evaluation.every": 3}, tmp_path
    )
    assert (
        invoke("evaluate", result.dir, "--over=levels,grid", "--levels=3", "--grid=3").exit_code
        == 0
    )
    done = invoke("compare", result.dir, "--out", tmp_path, "--json")
    found = json.loads(done.stdout)
    assert [(row["setting"], row["judgement"]) for row in found["settings"]] == [
        (HOSTILE, "best"),
        ("twin", "within noise"),
        ("still", "worse"),
    ]
    assert found["settings"][2]["mean"] == pytest.approx(
        np.mean([run.worst_case for run in result.runs[:3]])
    )
    assert "It beats still by more than noise" in done.stderr and HOSTILE in done.stderr

    page = Page(found["report"])
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 9 and all(source.startswith("data:image/png") for source in sources)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert (
        HOSTILE in page.text
        and "method.step.initial" in page.text
        and "method.episodes" not in page.text
    )
    assert (
        next(csv.DictReader(Path(found["csv"]).read_text().splitlines()))["setting"]
        == f"'{HOSTILE}"
    )
    assert parquet.read_table(found["parquet"]).to_pylist() == found["settings"]


def test_one_seed_decides_nothing_and_rewards_rank_the_other_way(tmp_path):
    spec = {
        **SHORT,
        "problem": "cartpole",
        "arms": {"a": {"method.step": 1e-9}, "b": {"method.iterations": 30}},
    }
    rewards = rmdp_dist.run(spec, {**HERE, "evaluation.horizon": 100}, tmp_path)
    found = rmdp_dist.compare(rewards.dir, tmp_path)
    assert found.best == "b" and "too few seeds" in found.verdict
    rmdp_dist.run(SHORT, HERE, tmp_path)
    with pytest.raises(rmdp_dist.InputError, match="mix rewards and costs"):
        rmdp_dist.compare(tmp_path, tmp_path)
    with pytest.raises(rmdp_dist.InputError, match="not a folder, and there is no MLflow store"):
        rmdp_dist.compare("nothing", tmp_path)
