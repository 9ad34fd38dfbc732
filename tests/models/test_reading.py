import contextlib
import gzip
import warnings

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv, feather, parquet

from rmdp_dist import InputError, evaluate_policy, read_model, solve
from rmdp_dist.errors import RmdpWarning
from rmdp_dist.models.reading import read_policy
from rmdp_dist.models.writing import write_solution

HEADER = "state,action,next_state,probability,reward"
CLEAN = (
    f"{HEADER}\ncafé,go,café,0.25,1200.5\ncafé,go,007,0.75,-2\n"
    "café,stay,café,1,3\n007,go,end,1,0.5\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1200,5", "1.200,5"),
    "quoted thousands": CLEAN.replace("1200.5", '"$1,200.50"').replace("-2", "(2)"),
    "percentages": CLEAN.replace("0.25", "25%").replace("0.75", "75 %"),
    "header spelling": CLEAN.replace(
        HEADER, '"IdStateFrom", ACTION ,"Next State",Probability , Reward'
    ),
    "spaces": CLEAN.replace(",", " , "),
    "column order": "\n".join(
        ",".join(["note", *line.split(",")[::-1]]) for line in CLEAN.splitlines()
    ),
    "title and blanks": "My model, v2\n\n" + CLEAN.replace("\n007", "\n\n,,,,\n  \n007") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n").replace("reward,", "reward"),
    "tabs and thousands": EUROPEAN.replace("1200,5", "1.200,5").replace(";", "\t"),
    "two ways to write an accent": CLEAN.replace(
        "stay,café", "stay,cafe\N{COMBINING ACUTE ACCENT}"
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "repeated rows": CLEAN.replace("café,go,007,0.75,-2", "café,go,007,0.5,-4\ncafé,go,007,0.25,2"),
}


def saved(tmp_path, content, name="model.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def assert_is_the_clean_model(model):
    found = solve(model, 0.5, tol=1e-9)
    assert found.policy == {"café": {"go": 1}, "007": {"go": 1}, "end": {}}
    expected = (0.25 * 1200.5 + 0.75 * (-2 + 0.25)) / (1 - 0.125)
    assert found.values == pytest.approx({"café": expected, "007": 0.5, "end": 0})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_text_files_as_people_save_them(tmp_path, form):
    unused = pytest.warns(RmdpWarning, match="not used: 'note'")
    with unused if form == "column order" else contextlib.nullcontext():
        assert_is_the_clean_model(read_model(saved(tmp_path, FORMS[form])))


def test_a_model_without_payoffs_is_refused_where_they_are_needed(tmp_path):
    with pytest.warns(RmdpWarning, match="not used: 'profit'"):
        model = read_model(saved(tmp_path, CLEAN.replace("reward", "profit")))
    with pytest.raises(InputError, match="no rewards or costs"):
        solve(model, 0.5)


def test_a_code_page_is_assumed_aloud_or_given(tmp_path):
    with pytest.warns(RmdpWarning, match="Windows-1252"):
        assert_is_the_clean_model(read_model(saved(tmp_path, CLEAN.encode("cp1252"))))
    assert (
        read_model(
            saved(tmp_path, CLEAN.replace("café", "дом").encode("cp1251")), encoding="cp1251"
        ).states[0]
        == "дом"
    )


def test_columnar_files_workbooks_and_tables(tmp_path):
    table = csv.read_csv(saved(tmp_path, CLEAN))
    parquet.write_table(
        table.set_column(0, "state", table["state"].dictionary_encode()), tmp_path / "a"
    )
    feather.write_feather(table, tmp_path / "b")
    book = openpyxl.Workbook()
    page = book.create_sheet("model")
    for row in [
        ["A title"],
        [],
        table.column_names,
        *(list(row.values()) for row in table.to_pylist()),
        [],
    ]:
        page.append(row)
    book.save(tmp_path / "c.xlsx")
    frame = table.to_pandas().astype({"action": "category"}).assign(extra=[object()] * 4)
    for source in (tmp_path / "a", tmp_path / "b", tmp_path / "c.xlsx", table, frame):
        assert_is_the_clean_model(read_model(source))
    book.copy_worksheet(page)
    book.save(tmp_path / "c.xlsx")
    with pytest.raises(InputError, match="give --sheet"):
        read_model(tmp_path / "c.xlsx")
    assert_is_the_clean_model(read_model(tmp_path / "c.xlsx", sheet="model"))


def test_a_decimal_comma_in_one_column_settles_another(tmp_path):
    text = f"{HEADER}\na,b,c,0_5,1.200\na,b,d,0_5,2.000".replace(",", "\t").replace("_", ",")
    assert read_model(saved(tmp_path, text)).cost.tolist() == [-1200, -2000]


def test_labels_that_only_look_alike_stay_apart_with_a_warning(tmp_path):
    with pytest.warns(RmdpWarning, match="'go' and 'GO' are read as different actions"):
        assert read_model(saved(tmp_path, CLEAN.replace("stay", "GO"))).actions == ["go", "GO"]


def test_sparse_numbers_stay_numbers_and_cost_no_memory():
    frame = pd.DataFrame(
        {
            "state": [10**15, -3],
            "action": 7,
            "next_state": [-3.0, -3.0],
            "probability": 1,
            "cost": [2, 1],
        }
    )
    found = solve(read_model(frame), 0.5)
    assert found.values == pytest.approx({-3: 2, 10**15: 3}) and found.policy["-3"] == {7: 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "0.7", "line 2: state 'café', action 'go': the probabilities sum to 0.95, not 1"),
        ("0.75", "-0.75", "line 3: state 'café', action 'go': the probability -0.75 is negative"),
        ("0.75", "", "line 3: state 'café', action 'go': the probability is missing"),
        ("0.75", "NaN", "line 3: state 'café', action 'go': the probability is missing"),
        (
            "007,go,end,1",
            "\n# a note\n007,go,end,one",
            "line 7: state '007', action 'go': the probability 'one' is not a number",
        ),
        (",0.5\n", ",1 5\n", "line 5.*is not a number"),
        ("stay", "", "line 4: state 'café': the action is missing"),
        (",3\n", ",3,4\n", "line 4: 6 fields"),
        ("go,007", "go,7", "line 3.*'7' has no actions but looks like '007'"),
        ("stay,café", "stay,Café", "'Café' has no actions but looks like 'café'"),
        ("next_state", "whither", "no column next_state"),
        ("action", "State", "both mean state"),
        (CLEAN[len(HEADER) :], "", "no rows"),
        (CLEAN, "", "no column state"),
    ],
)
def test_wrong_files_name_the_place_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(saved(tmp_path, CLEAN.replace(old, new)))


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,200", 1200, 1.2), ("1.200", 1.2, 1200)])
def test_an_ambiguous_number_is_never_guessed(tmp_path, cell, point, comma):
    path = saved(tmp_path, f"{HEADER.replace(',', ';')}\na;b;c;1;{cell}")
    with pytest.raises(InputError, match=r"line 2.*give --decimal"):
        read_model(path)
    assert [-read_model(path, decimal=mark).cost[0] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(("share", "warned"), [("0.749999", False), ("0.7495", True)])
def test_nearly_whole_rows_are_rescaled(tmp_path, share, warned):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model = read_model(saved(tmp_path, CLEAN.replace("0.75", share)))
    assert (
        model.pair_sums(model.probability) == pytest.approx(1, abs=1e-15) and bool(seen) == warned
    )


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES=100", CLEAN),
        ("FILE_BYTES=5000", gzip.compress((CLEAN + "\n" * 10**6).encode())),
        ("TRANSITIONS=3", CLEAN),
    ],
    ids=["size", "unpacked size", "rows"],
)
def test_limits(tmp_path, monkeypatch, limit, content):
    monkeypatch.setenv(*f"RMDP_MAX_{limit}".split("="))
    with pytest.raises(InputError, match="over the limit"):
        read_model(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [b"PAR1 broken", b"ARROW1 broken", b"PK\x03\x04 broken", FORMS["gzip"][:40], bytes(range(256))],
    ids=range(5),
)
def test_damaged_files_are_bad_input(tmp_path, content):
    with pytest.raises(InputError, match=r"model\.csv"):
        read_model(saved(tmp_path, content))


def test_formulas_stay_text_in_exports_and_come_back_as_typed(tmp_path):
    model = read_model(saved(tmp_path, CLEAN.replace("café", "=1+1").replace("go", "@go")))
    write_solution(found := solve(model, 0.5, radius=0.2), tmp_path)
    assert (tmp_path / "policy.csv").read_text().splitlines()[1] == "'=1+1,'@go,1.0"
    assert parquet.read_table(tmp_path / "values.parquet")["state"] == pa.chunked_array(
        [["=1+1", "007", "end"]]
    )
    again = evaluate_policy(
        read_model(tmp_path / "kernel.csv"), read_policy(tmp_path / "policy.csv"), 0.5
    )
    assert again.values == pytest.approx(found.values)


def test_interval_and_weight_columns():
    rows = {"state": [0, 0], "action": [0, 0], "next_state": [1, 2], "cost": [1, 0]}
    assert solve(read_model({**rows, "lower": [0.2, 0.35], "upper": [0.7, 0.9]}), 0.5).values[
        0
    ] == pytest.approx(0.65)
    weighted = read_model({**rows, "probability": [0.5, 0.5], "weight": [1, 3]})
    assert solve(weighted, 0.5, "l1", radius=0.4).values[0] == pytest.approx(0.6)
    with pytest.raises(InputError, match=r"row 1: state 0, action 0: the upper bounds sum to 0\.8"):
        read_model({**rows, "lower": [0, 0], "upper": [0.4, 0.4]})


def test_prism_intervals_rewards_and_initial_state(tmp_path):
    path = saved(
        tmp_path,
        "# Transitions (IMDP)\n3 4 5\n0 0 1 [0.4,0.8] try\n0 0 2 [0.2, 3/5] try\n0 1 "
        "2 [1,1] quit\n1 0 1 1 on\n2 0 2 1 on\n",
        "m.tra",
    )
    with pytest.raises(InputError, match="no rewards or costs"):
        solve(read_model(path), 0.5)
    saved(tmp_path, '# Reward structure "r"\n3 1\n1 2\n', "m.srew")
    saved(tmp_path, "3 4 1\n0 1 2 0.7\n", "m.trew")
    saved(tmp_path, '0="init" 1="deadlock"\n0: 0\n', "m.lab")
    found = solve(read_model(path), 0.5)
    assert found.objective == pytest.approx(0.4 * 0.5 * 4) and found.policy[0] == {"try": 1}
    assert solve(read_model(path, minimise=True), 0.5).objective == pytest.approx(0.7)
    saved(tmp_path, "3 4 2\n0 1 2 0.7\n", "m.trew")
    with pytest.raises(InputError, match="promises 2 lines, but 1 follow"):
        read_model(path)
