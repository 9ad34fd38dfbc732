"""What the columns of a table or a log mean."""

import json
import warnings

import numpy as np
import pytest

import rmdp_dist
from rmdp_dist import InputError, RmdpWarning, estimate, improve, read_model, solve
from rmdp_dist.models.reading import read_policy
from tests.support.runs import invoke


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (path := tmp_path / "t.csv").write_text("\n".join(lines))
        return path

    return write


def values(model):
    return solve(model, 0.5, "none").values


def test_unused_columns_are_listed_and_can_be_given_a_role(table):
    path = table("from,do,to,chance,gain,n2", "a,go,a,1,3,7")
    with pytest.warns(RmdpWarning, match="not used: 'n2'"):
        model = read_model(
            path, columns={"action": "do", "probability": "chance", "reward": "gain"}
        )
    assert values(model)["a"] == pytest.approx(6)
    assert (
        "no column luck"
        in invoke("solve", path, "--discount", 0.5, "--column", "probability=luck").stderr
    )


def test_a_roles_own_name_beats_a_usual_one(table):
    with pytest.warns(RmdpWarning, match="not used: 's', 'r'"):
        model = read_model(
            table("s,state,action,next_state,probability,r,reward", "x,a,go,a,1,9,1")
        )
    assert values(model) == pytest.approx({"a": 2})


def test_bounds_are_read_and_never_replaced_in_silence(table):
    model = read_model(table("s,a,s',p_min,p_max,r", "up,go,up,0.5,1,1", "up,go,down,0,0.5,1"))
    assert solve(model, 0.5).values["up"] == pytest.approx(4 / 3)
    with pytest.warns(RmdpWarning, match="replaces the model's intervals"):
        solve(model, 0.5, radius=0.1)


@pytest.mark.parametrize(
    ("usual", "odd", "slip"),
    [
        ("running", "runing", True),
        ("broken", "brokne", True),
        ("stage1", "stage2", False),
        ("stageI", "stageII", False),
        ("room_a", "room_b", False),
        ("win", "bin", False),
        ("stage9", "stage10", False),
    ],
)
def test_a_slip_is_pointed_out_without_crying_wolf(table, usual, odd, slip):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_model(table("state,action,next_state,probability,reward", f"{usual},go,{odd},1,1"))
    assert any("slip" in str(item.message) for item in caught) == slip


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            [
                "state,action,next_state,probability,cost",
                "a,go,b,1,1",
                "b,go,b,1,8",
                "*,fix,a,1,2",
                "a,fix,a,1,9",
            ],
            {"a": 8 / 3, "b": 10 / 3},
        ),
        (
            [
                "state,action,next_state,probability,reward",
                "a,go,b,1,-1",
                "b,go,b,1,-4",
                "*,wait,*,1,-2",
            ],
            {"a": -3, "b": -4},
        ),
        (
            [
                "state,action,next_state,probability,reward",
                "a,go,a,0.5,9",
                "a,go,b,0.5,-inf",
                "a,stay,a,1,1",
            ],
            {"a": 2, "b": 0},
        ),
        (["state,next_state,probability,cost", "a,a,1,3"], {"a": 6}),
        (
            [
                "state,action,next_state,probability,reward,done",
                "a,go,a,0.5,3,no",
                "a,go,a,0.5,3,yes",
            ],
            {"a": 4, "(end)": 0},
        ),
        ([",A,B,dead,COST", "a,0.5,0.5,,3", "b,,,1,4"], {"a": 16 / 3, "b": 4, "dead": 0}),
        (["state,action,1,2,reward", "1,go,0,1,1", "1,stay,1,0,0", "2,go,0,1,2"], {1: 3, 2: 4}),
    ],
    ids=["any state", "the same state", "forbidden", "chain", "done", "matrix", "matrix by action"],
)
def test_conventions_of_tables(table, lines, expected):
    assert values(read_model(table(*lines))) == pytest.approx(expected, abs=1e-6)


def test_a_large_file_is_read_in_batches_with_the_same_meaning(table):
    rows = [f"{k},go,{k + 1},1,{k % 7}" for k in range(80_000)]
    model = read_model(
        table("state,action,next_state,probability,reward", *rows, '80000,go,007x,100%,"1,200.5"')
    )
    assert model.states[-1] == "007x" and model.cost[-2:].tolist() == [-(79_999 % 7), -1200.5]


EPISODES = {
    "done, then the reset": ["s,a,sp,r,done", "0,go,1,1,0", "1,go,0,2,1"],
    "Gymnasium's flags": [
        "s,a,sp,r,terminated,truncated",
        "0,go,1,1,False,True",
        "1,go,7,2,True,True",
    ],
    "counts": ["s,a,sp,r,done,count", "0,go,1,1,0,50", "0,go,0,1,0,0", "1,go,,2,1,50"],
    "next rows, shuffled": [
        "episode,step,s,a,r",
        "b,1,1,go,2",
        "a,0,0,go,1",
        "b,0,0,go,1",
        "a,1,1,go,2",
    ],
    "steps alone": ["t,s,a,r", "0,0,go,1", "1,1,go,2", "0,0,go,1", "1,1,go,2"],
    "pandas' shift": ["s,a,r,next_state", "0,go,1,1.0", "1,go,2,", "0,go,1,1.0", "1,go,2,"],
}


@pytest.mark.filterwarnings("ignore:.*no column says why")
@pytest.mark.parametrize("kind", EPISODES)
def test_a_log_promises_no_more_than_an_episode_pays(table, kind):
    assert values(estimate(table(*EPISODES[kind])).model) == pytest.approx(
        {0: 2, 1: 2, "(end)": 0}, abs=1e-6
    )


def test_episodes_of_one_length_that_end_anywhere_were_cut_off(table):
    path = table("episode,state,action,reward", *(f"{k // 3},on,go,1" for k in range(12)))
    with pytest.warns(RmdpWarning, match="0 are taken to have terminated, and 4 to be cut"):
        assert values(estimate(path).model)["on"] == pytest.approx(2)
    assert values(estimate(path, ends="terminated").model)["on"] == pytest.approx(1.5)


def logged(size, seed, toll=0.0, noise=0.0):
    """Action 1 leads to state 1, which pays, with probability 0.7, and action 0 with 0.4."""
    random = np.random.default_rng(seed)
    state, action = random.integers(2, size=(2, size))
    following = (random.random(size) < 0.4 + 0.3 * action).astype(int)
    reward = state + toll * following + noise * random.normal(size=size)
    return {"state": state, "action": action, "next_state": following, "reward": reward}


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("toll", [0.0, 0.5])
def test_the_log_shows_whether_payoffs_depend_on_the_next_state(toll, noise):
    said = [" ".join(estimate(logged(2000, seed, toll, noise)).assumptions) for seed in range(10)]
    assert (
        abs(np.mean(["it may" in text for text in said]) - bool(toll)) <= 0.2
        and "Bayesian" in said[0]
    )


def test_the_gain_is_at_least_as_promised_and_a_short_log_changes_nothing():
    """Always taking action 1 raises the paying share from 0.55 to 0.7, from the second step on."""
    found = [improve(logged(1500, seed, noise=0.3), 0.5) for seed in range(20)]
    true = [
        0.3 * (np.array([0.3, 0.7]) @ [x.policy[s].get(1, 0) for s in (0, 1)] - 0.5) for x in found
    ]
    assert (
        np.mean([x.least_gain <= gain + 0.005 for x, gain in zip(found, true, strict=True)]) >= 0.9
    )
    assert np.median([x.least_gain for x in found]) > 0.07
    baseline = {state: {0: 0.5, 1: 0.5} for state in (0, 1)}
    short = improve(logged(30, 0), 0.5, baseline)
    assert not short.improved and short.policy == baseline and short.needs[0]["count"] < 15


def test_actions_that_are_alike_are_hardly_ever_changed():
    alike = [
        {**logged(600, seed), "action": np.random.default_rng(99 + seed).integers(2, size=600)}
        for seed in range(30)
    ]
    assert sum(improve(log, 0.5).improved for log in alike) <= 1


def test_from_a_log_to_a_page_in_two_commands(table, tmp_path):
    rows = [
        "<b>,risky,<b>,3,4",
        "<b>,risky,down,3,1",
        "<b>,safe,<b>,2,900",
        "down,wait,down,0,900",
        "down,wait,<b>,0,900",
    ]
    log, model, page = table("s,a,sp,r,n", *rows), tmp_path / "m.parquet", tmp_path / "p.html"
    assert "Bayesian" in invoke("estimate", log, "--out", model).stdout
    found = json.loads(invoke("solve", model, "--discount", 0.9, "--report", page, "--json").stdout)
    assert list(found["policy"]["<b>"]) == ["safe"] and found["needs"][0]["action"] == "risky"
    text = page.read_text()
    assert (
        "<b>" not in text
        and "<td>risky</td>" in text
        and "data:image/png" in text
        and "Bayesian" in text
    )
    improved = invoke("improve", log, "--discount", 0.9, "--out", tmp_path / "policy.csv")
    assert "too short" in improved.stdout
    assert rmdp_dist.evaluate_policy(
        read_model(model), read_policy(tmp_path / "policy.csv"), 0.9
    ).converged


def test_a_flag_that_is_neither_true_nor_false_is_refused(table):
    with pytest.raises(InputError, match=r"line 3.*'maybe' is neither"):
        estimate(table("s,a,sp,r,done", "0,go,0,1,0", "0,go,0,1,maybe"))


def test_a_matrix_whose_row_and_column_are_spelled_apart_is_pointed_out(table):
    with pytest.warns(RmdpWarning, match="'ill' has no row.*'sick' has no column"):
        read_model(table("state,well,ill,reward", "well,0.5,0.5,1", "sick,1,0,0"))
