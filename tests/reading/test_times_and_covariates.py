"""What the reader keeps for `waits` and `covariates`, and how a table is matched to sequences."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb.reading.tables.covariates import covariate_table

DAY = 86_400


def read(tmp_path, text, **arguments):
    (tmp_path / "log.csv").write_text(text)
    return mm.read_sequences(tmp_path / "log.csv", **arguments)


@pytest.mark.parametrize(
    "columns, first, second, wait, unit",
    [
        ("time", "1.5", "4", 2.5, None),
        ("time", "2024-03-31 00:30+01:00", "2024-03-31 03:30+02:00", 7200, "seconds"),
        ("time", "9:05", "9:07", 120, "seconds"),
        ("time", "20240131", "20240201", DAY, "seconds"),
        ("time", "202312", "202401", 31 * DAY, "seconds"),
        ("time", "31/01/2024", "01/02/2024", DAY, "seconds"),
        ("date,time", "2024-01-01,23:59:00", "2024-01-02,00:01:00", 120, "seconds"),
        ("date,line", "2024-01-01,7", "2024-01-03,2", 2 * DAY, "seconds"),
    ],
)
def test_times_can_be_subtracted(tmp_path, columns, first, second, wait, unit):
    text = f"id,state,{columns}\np,b,{second}\np,a,{first}\n"
    seqs = read(tmp_path, text, time=columns.split(","), event="state")
    assert (seqs[0], np.diff(seqs.times).item(), seqs.time_unit) == (["a", "b"], wait, unit)


@pytest.mark.parametrize(
    "dtype", ["datetime64[ns]", "datetime64[s, UTC]", "timestamp[us][pyarrow]"]
)
def test_typed_dates_become_seconds(dtype):
    times = pd.Series(pd.to_datetime(["2024-01-01", "2024-01-04"], utc="UTC" in dtype)).astype(
        dtype
    )
    seqs = mm.as_sequences(pd.DataFrame({"id": 1, "state": ["a", "b"], "time": times}))
    assert np.diff(seqs.times).item() == 3 * DAY


def test_a_duration_that_would_overflow_is_refused(tmp_path):
    with pytest.raises(ValueError, match="too long for a duration"):
        read(tmp_path, f"id,state,time\np,a,9:05\np,b,{10**22}:00\n")


def test_dates_that_sort_alike_but_wait_differently_are_not_guessed(tmp_path):
    text = "id,state,time\np,a,01/02/2024\np,b,01/03/2024\n"
    with pytest.raises(ValueError, match="dayfirst="):
        mm.fit(read(tmp_path, text), 1, waits="exponential")
    assert np.diff(read(tmp_path, text, dayfirst=True).times).item() == 29 * DAY


@pytest.mark.parametrize("first", ["day,1,2", "date,2024-01-01,2024-01-02"])
def test_columns_of_unknown_units_order_events_and_give_no_waits(tmp_path, first):
    name, before, after = first.split(",")
    seqs = read(
        tmp_path, f"id,state,{name},hour\np,a,{before},23\np,b,{after},1\n", time=[name, "hour"]
    )
    with pytest.raises(ValueError, match="join the columns"):
        mm.fit(seqs, 1, waits="lognormal")


@pytest.mark.filterwarnings("ignore:left out")
def test_the_plan_says_why_it_kept_no_times_and_an_older_pickle_has_no_reason(tmp_path):
    log = "user,page,time\na,x,01/02/2024\na,y,01/03/2024\n"
    assert read(tmp_path, log, dayfirst=True).reading.why_no_times is None
    plan = read(tmp_path, log).reading
    assert "dayfirst=" in plan.why_no_times and plan.notes == (plan.why_no_times,)
    del vars(plan)["why_no_times"], vars(plan)["title"]
    older = pickle.loads(pickle.dumps(plan))
    assert older.why_no_times is None and "a row for each event" in str(older)


def test_times_and_covariates_stay_with_their_sequences_when_some_are_left_out(tmp_path):
    rows = ["p,,1,30,x,007", "p,a,2,,y,007", "q,,1,40,x,1", "r,b,5,NA,x,2", "r,,6,NA,x,2"]
    seqs = read(tmp_path, "\n".join(["id,state,time,age,browser,code", *rows]))
    assert seqs.times.tolist() == [2, 5] and list(seqs.covariates) == ["age", "code"]
    np.testing.assert_array_equal(seqs.covariates["age"], [30, np.nan])
    assert seqs.covariates["code"].tolist() == ["007", "2"]


def test_a_named_covariate_is_no_step_and_may_not_change(tmp_path):
    seqs = read(tmp_path, "id;age;w1;w2\np;1,5;a;b\nq;2,25;b;a\n", covariates="age")
    assert list(seqs) == [["a", "b"], ["b", "a"]] and seqs.covariates["age"].tolist() == [1.5, 2.25]
    assert seqs.reading.arguments()["covariates"] == "age"
    with pytest.raises(ValueError, match="'age' must be the same throughout"):
        read(tmp_path, "id,state,age\np,a,1\np,b,2\n", covariates="age")


def test_xes_keeps_times_and_the_attributes_of_a_case(tmp_path):
    events = "".join(
        f'<event><string key="concept:name" value="{name}"/>{more}'
        f'<date key="time:timestamp" value="2024-01-0{day}T00:00:00Z"/></event>'
        for name, day, more in [("a", 1, '<int key="age" value="70"/>'), ("b", 3, "")]
    )
    seqs = read(tmp_path, f'<log><trace><string key="ward" value="east"/>{events}</trace></log>')
    assert seqs.covariates.to_dict("list") == {"case:ward": ["east"], "age": [70]}
    assert np.diff(seqs.times).item() == 2 * DAY


def log_of(*ids):
    return mm.as_sequences(pd.DataFrame({"user": np.repeat(ids, 2), "page": "home"}))


def ages(values, index=None, **columns):
    return pd.DataFrame({**columns, "age": values}, index)


@pytest.mark.parametrize(
    "seqs, table",
    [
        (log_of("p", "q"), ages([9, 2, 1], list("rqp"))),
        (log_of("p", "q"), ages([2, 1], user=["q", "p"])),
        (log_of("p", "q"), ages([1, 2])),
        (log_of("p", "q"), pd.Series({"q": 2, "p": 1}, name="age")),
        (log_of(7, 8), ages([2, 1], ["8", "7"])),
        (log_of(1, 2), ages([1, 2])),
        (log_of(1, 2), ages([1, 2], [5, 1])),
        (mm.as_sequences({"p": [0], "q": [0]}), ages([2, 1], id=["q", "p"])),
        (mm.as_sequences([[0]] * 3)[[2, 0]], ages([2, 9, 1])),
    ],
)
def test_a_table_is_matched_by_id_or_by_position(seqs, table):
    assert covariate_table(table, seqs).to_dict("list") == {"age": [1, 2]}


def test_a_fit_notes_that_ids_were_not_used():
    seqs = log_of(*"pqrs")
    assert "by position" in mm.fit(seqs, 1, covariates=ages([1, 2, 3, 5])).notes[0]
    assert not mm.fit(seqs, 1, covariates=ages([1, 2, 3, 5], list("srqp"))).notes


def test_ids_of_several_columns_are_matched():
    log = pd.DataFrame({"user": list("ppp"), "day": [2, 2, 1], "page": "home"})
    seqs = mm.as_sequences(log, ids=["user", "day"], event="page")
    assert covariate_table(ages([2, 1], user="p", day=[1, 2]), seqs)["age"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "seqs, table, fault",
    [
        (log_of("p", "q"), ages([1, 2], list("pr")), "no row for the id 'q'"),
        (log_of("p", "q"), ages([1, 2, 3], list("pqq")), "more than one row for the id 'q'"),
        (log_of(1, 2), ages([1, 2, 3]), "3 rows for 2 sequences"),
        (log_of(1, 0), ages([1, 2]), "by id or by position"),
        (log_of(1, 0), "age", "no covariate 'age'"),
    ],
)
def test_a_doubtful_match_is_refused(seqs, table, fault):
    with pytest.raises(ValueError, match=fault):
        covariate_table(table, seqs)
