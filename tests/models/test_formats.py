"""Writing and reading back every format, the meaning of other tools' files, and fuzzing."""

import contextlib
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import io, sparse

import rmdp_dist
from rmdp_dist import InputError, RmdpWarning, read_model, solve, write_model
from tests.support.games import random_intervals
from tests.support.runs import invoke

ENDINGS = [".csv", ".parquet", ".arrow", ".xlsx", ".tra", ".drn", ".mdp", ".npz", ".mat"]


def random_model(seed):
    """States differ in their actions, and the last is terminal."""
    random = np.random.default_rng(seed)
    size, actions = random.integers(2, 6), random.integers(1, 5)
    shares = random.dirichlet(np.ones(size), (size, actions)) * (
        random.random((size, actions, size)) < 0.7
    )
    shares[:, 0, -1] += 0.1
    shares[-1] = 0
    shares /= shares.sum(axis=2, keepdims=True).clip(1e-9)
    return rmdp_dist.from_arrays(shares, random.normal(size=(size, actions)), layout="SAS")


def dense(model):
    table = np.zeros((2, model.pairs, len(model.states)))
    table[:, model.by_entry(np.arange(model.pairs)), model.next_state] = (
        model.probability,
        model.sign * model.cost,
    )
    return table


@pytest.mark.parametrize("ending", ENDINGS)
def test_what_is_written_is_read_back(tmp_path, ending):
    for seed in range(12):
        model, path = random_model(seed), tmp_path / f"m{seed}x{ending}"
        lost = write_model(model, path)
        back = read_model(path)
        assert bool(lost) == (ending in (".tra", ".drn")) == (back.pairs > model.pairs)
        assert dense(back)[:, : model.pairs] == pytest.approx(dense(model), abs=1e-14)
        assert solve(back, 0.9, radius=0.2).objective == pytest.approx(
            solve(model, 0.9, radius=0.2).objective, abs=1e-6
        )


@pytest.mark.parametrize("ending", ENDINGS)
def test_intervals_survive_or_the_loss_is_refused(tmp_path, ending):
    model, path = random_intervals(1).directed(True), tmp_path / f"m{ending}"
    if ending in (".mdp", ".npz", ".mat"):
        with pytest.raises(InputError, match="would lose the intervals"):
            write_model(model, path)
        assert not path.exists() and "intervals" in write_model(model, path, force=True)[0]
    else:
        write_model(model, path)
        assert (back := read_model(path)).lower == pytest.approx(
            model.lower
        ) and back.upper == pytest.approx(model.upper)


def test_the_command_says_what_is_lost_and_keeps_text_as_text(tmp_path):
    (source := tmp_path / "m.csv").write_text(
        "state,action,next_state,probability,cost\n=1+1,go,=1+1,1,2\n"
    )
    shown = invoke("convert", source, "--out", tmp_path / "m.tra").stdout
    assert "--minimise" in shown and "become numbers" in shown
    assert "Nothing is lost" in invoke("convert", source, "--out", tmp_path / "m.xlsx").stdout
    assert read_model(tmp_path / "m.xlsx").states == ["=1+1"]
    assert "overwrite" in invoke("convert", source, "--out", source).stderr


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("layout", ["SSA", "ASS", "SAS", "cells"])
def test_mdptoolboxs_layouts_are_told_apart(tmp_path, layout, size):
    random = np.random.default_rng(0)
    shares, rewards = random.dirichlet(np.ones(size), (size, 2)), random.random((size, 2))
    cells = np.empty(2, object)
    cells[:] = [sparse.csc_array(shares[:, a]) for a in range(2)]
    stored = {
        "SSA": shares.swapaxes(1, 2),
        "ASS": shares.swapaxes(0, 1),
        "SAS": shares,
        "cells": cells,
    }
    io.savemat(path := tmp_path / "m.mat", {"P": stored[layout], "R": rewards})
    unclear = size == 2 and layout in ("ASS", "SAS")
    with pytest.raises(InputError, match="give --layout") if unclear else contextlib.nullcontext():
        read_model(path)
    back = read_model(path, layout=layout if unclear else None)
    assert dense(back) == pytest.approx(dense(rmdp_dist.from_arrays(shares, rewards, layout="SAS")))


CASSANDRA = """# A comment
discount: 0.5
values: cost
states: dry wet
actions: wait pump
start: wet
T: wait
0.75 0.25
0 1
T: pump : * uniform
T: pump : dry : dry 1
T: pump : dry : wet 0
R: * : wet : * 4
R: pump : * : * 1
"""
DRN = """@type: MDP
@parameters

@reward_models
time fuel
@nr_states
2
@model
state 0 [1, 0] init
\taction go [0, 5]
\t\t0 : [0.25, 0.5]
\t\t1 : [0.5, 0.75]
state 1 [0, 0] "goal"
\taction 0 [0, 0]
\t\t1 : 1
"""
PRISM = "# Transitions (MDP)\n3 2 3\n0 0 1 1/2 a\n0 0 2 0.5 a\n1 0 1 1 b\n"


@pytest.mark.parametrize("newline", ["\n", "\r"])
def test_cassandras_later_entries_override_and_its_discount_is_used(tmp_path, newline):
    (path := tmp_path / "m.mdp").write_text(CASSANDRA, newline=newline)
    found = solve(read_model(path))
    # It waits when dry and pumps when wet: d = (3 d + w) / 8, w = 1 + (d + w) / 4.
    assert (
        found.values == pytest.approx({"dry": 2 / 7, "wet": 10 / 7}, abs=1e-6)
        and found.objective == found.values["wet"]
    )
    with pytest.warns(RmdpWarning, match="discount of 0.5 is not used"):
        solve(read_model(path), 0.9)


def test_storms_rewards_are_chosen_by_name(tmp_path):
    (path := tmp_path / "m.drn").write_text(DRN)
    with pytest.warns(RmdpWarning, match="using the rewards 'time'"):
        assert solve(
            read_model(path), property='Rminmax=? [ F "goal" ]'
        ).objective == pytest.approx(2)
    fuel = solve(read_model(path, rewards="fuel"), property='R{"fuel"}min=? [ F "goal" ]')
    assert fuel.objective == pytest.approx(5 / 0.75)


def test_storms_explicit_files(tmp_path):
    files = {
        "tra": "dtmc\n0 0 0.5\n0 1 0.5\n1 1 1\n",
        "lab": "#DECLARATION\ninit up\n#END\n0 init\n1 up\n",
        "state.rew": "0 3\n",
        "trans.rew": "0 1 10\n",
    }
    for ending, text in files.items():
        (tmp_path / f"m.{ending}").write_text(text)
    model = read_model(tmp_path / "m.tra")
    assert solve(model, objective="total", target="up").objective == pytest.approx(16)
    assert solve(model, property='S=? [ "up" ]').objective == pytest.approx(1)


def test_prisms_deadlock_loops_and_it_starts_in_state_0(tmp_path):
    (tmp_path / "m.tra").write_text(PRISM)
    (tmp_path / "m.srew").write_text("3 1\n2 4\n")
    with pytest.warns(RmdpWarning, match="1 deadlock"):
        assert solve(read_model(tmp_path / "m.tra"), 0.5).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("m.tra", "# Transitions (CTMC)\n2 1\n0 1 1\n", "CTMC"),
        ("m.tra", "2 1\n0 1 7\n", "CTMC"),
        ("m.tra", "ctmc\n0 1 1\n", "CTMC"),
        ("m.tra", "2 1 1 1\n", "POMDP"),
        ("m.drn", DRN.replace("MDP", "POMDP"), "POMDP"),
        ("m.mdp", CASSANDRA + "observations: 2\n", "POMDP"),
    ],
)
@pytest.mark.filterwarnings("ignore::rmdp_dist.RmdpWarning")
def test_other_kinds_of_model_are_refused_by_name(tmp_path, name, text, kind):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=kind):
        read_model(tmp_path / name)


def mutated(data, random):
    pieces = [
        b"*",
        b":",
        b"\n",
        b" ",
        b"-1",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"99999999",
        b"[",
        b"]",
        b",",
        b"\xff",
        b"\0",
        b"1/0",
        b"uniform",
        b"\xc2\xb2",
    ]
    for _ in range(random.integers(1, 4)):
        at, size = random.integers(len(data) + 1), random.integers(4) ** 2
        new = [
            b"",
            pieces[random.integers(len(pieces))],
            data[random.integers(len(data) + 1) :][:12],
        ]
        data = data[:at] + new[random.integers(3)] + data[at + size :]
    return data


@pytest.mark.parametrize("ending", [".tra", ".lab", ".trew", ".drn", ".mdp", ".npz", ".csv"])
def test_any_bytes_give_a_model_or_a_clear_error(tmp_path, ending):
    random, refused = np.random.default_rng(0), 0
    path = (changed := tmp_path / f"m{ending}").with_suffix(
        ".tra" if ending in (".lab", ".trew") else ending
    )
    write_model(replace(random_model(3), labels={"goal": np.arange(2)}), path)
    seeds = [
        changed.read_bytes(),
        *[
            text.encode()
            for end, text in ((".drn", DRN), (".mdp", CASSANDRA), (".tra", PRISM))
            if end == ending
        ],
    ]
    for attempt in range(400):
        changed.write_bytes(mutated(seeds[attempt % len(seeds)], random))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RmdpWarning)
            try:
                model = read_model(path)
            except InputError:
                refused += 1
                continue
        assert (
            model.pair_sums(model.probability) == pytest.approx(1) and np.isfinite(model.cost).all()
        )
    assert 0 < refused < 400
