import gzip
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixmc_nb as mm
from mixmc_nb.distributed.chunks import ChunkIds, IdCheck, read_partitions
from mixmc_nb.distributed.dask import open_driver
from mixmc_nb.distributed.partitions import Chunk, Driver

ROWS = [list("abab"), list("bba")]
CALLS = {
    "fit": lambda chunks, **options: mm.fit_on_cluster(None, chunks, 1, **options).n_observations,
    "count": lambda chunks, **options: mm.count_trails_on_cluster(
        None, chunks, ["a", "b"], **options
    ).sum(),
    "count here": lambda chunks, **options: mm.count_trails_in_chunks(
        chunks, ["a", "b"], **options
    ).sum(),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def read(chunks, states=None, **options):
    with open_driver(None) as driver:
        return list(read_partitions(driver, chunks, states, options).map(lambda seqs: seqs))


def log(**visits):
    rows = [(user, page) for user, pages in visits.items() for page in pages]
    return pd.DataFrame(rows, columns=["user", "page"])


TRANSFORMS = {
    "exit": lambda seqs: seqs.with_exit("bye"),
    "memory": lambda seqs: seqs.with_memory(2),
    "repeats": lambda seqs: seqs.without_repeats(),
}
walks = st.lists(st.lists(st.sampled_from("abcz"), min_size=1, max_size=4), min_size=1, max_size=3)


@given(
    st.lists(walks, min_size=2, max_size=3),
    st.lists(st.sampled_from(list(TRANSFORMS)), unique=True),
)
def test_transforms_of_the_chunks_give_the_states_of_the_whole(chunks, names):
    def transformed(rows):
        seqs = mm.as_sequences(rows)
        for name in names:
            seqs = TRANSFORMS[name](seqs)
        return seqs

    whole, parts = transformed(sum(chunks, [])), read(map(transformed, chunks))
    assert {(part.states, part.transforms) for part in parts} == {(whole.states, whole.transforms)}
    assert [row for part in parts for row in part] == list(whole)


def test_histories_keep_an_order_of_states_that_was_declared():
    whole = mm.as_sequences([list("cba"), list("bca"), list("abb"), list("cc")], list("cba"))
    parts = read([whole[:2].with_memory(2), whole[2:].with_memory(2)])
    assert parts[0].states == whole.with_memory(2).states


def test_chunks_that_were_transformed_differently_are_refused():
    seqs = mm.as_sequences(ROWS)
    with pytest.raises(ValueError, match=r"chunk 0 has had with_memory\(2\), and chunk 2 .*\(3\)"):
        read([seqs.with_memory(2), seqs.with_memory(2), seqs.with_memory(3)])
    with pytest.raises(ValueError, match=r"with_exit\('exit'\), and chunk 1 has had no transform"):
        read([seqs.with_exit(), ROWS], states=("a", "b", "exit"))


@pytest.mark.parametrize("later", [lambda seqs: seqs, *TRANSFORMS.values()])
def test_other_must_mean_the_same_in_every_chunk(later):
    def merged(*texts):
        return [later(mm.as_sequences([list(text)]).merge_rare(2)) for text in texts]

    with pytest.raises(ValueError, match="kept the state 'z' in chunk 1, and chunk 0 may count"):
        read(merged("aabbz", "aabbzzy"))
    whole = later(mm.as_sequences([list("aazzx"), list("zzaay"), list("aa")]).merge_rare(2))
    assert read(merged("aazzx", "zzaay", "aa"))[0].states == whole.states


EMPTY_FILES = {
    "nothing.csv": b"",
    "blank.txt": b"\n \n",
    "header.csv": b"user,page,time\n",
    "header.csv.gz": gzip.compress(b"id,t1,t2,t3\r\n"),
    "list.json": b"[\n]",
    "log.xes": b"<log>\n</log>",
}


@each_call
@pytest.mark.parametrize("name", [*EMPTY_FILES, "header.parquet", "header.xlsx"])
def test_an_empty_file_is_skipped(tmp_path, call, name):
    path = tmp_path / name
    if name in EMPTY_FILES:
        path.write_bytes(EMPTY_FILES[name])
    else:
        (log().to_parquet if path.suffix == ".parquet" else log().to_excel)(path, index=False)
    with pytest.warns(mm.MixmcWarning, match=rf"chunk 0 \(.*{name}\): skipped as empty"):
        assert call([path, ROWS]) == call([ROWS])


@each_call
@pytest.mark.parametrize(
    "empty",
    [
        [],
        [[], []],
        {},
        np.zeros((0, 3)),
        log(),
        mm.as_sequences(ROWS, weights=[0, 1])[:1],
    ],
)
def test_empty_data_are_skipped(call, empty):
    with pytest.warns(mm.MixmcWarning, match="chunk 0, chunk 2: skipped as empty") as caught:
        assert call([empty, ROWS, empty]) == call([ROWS])
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match="every chunk is empty"):
        call([empty, empty])


@each_call
def test_a_table_with_no_weight_is_skipped(tmp_path, call):
    log(ann="aba").assign(w=0).to_csv(tmp_path / "none.csv", index=False)
    log(bob="aba").assign(w=2).to_csv(tmp_path / "some.csv", index=False)
    paths = sorted(tmp_path.iterdir())
    for chunks in paths, map(pd.read_csv, paths):
        with pytest.warns(mm.MixmcWarning, match="chunk 0.*skipped"):
            assert call(chunks, weights="w") == 2


@pytest.mark.parametrize(
    "name, content", [("one.txt", "a b c"), ("cut.json", '[["a", "b"], ["a"'), ("two.txt", "a\nc")]
)
def test_a_short_file_with_a_fault_is_not_taken_for_empty(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=f"chunk 1 .*{name}"):
        read([ROWS, tmp_path / name], states=("a", "b"))


@each_call
def test_an_id_in_two_logs_is_refused(tmp_path, call):
    monday, tuesday = log(**{"7": "ab", "8": "aba"}), log(**{"9": "bb", "7": "ba"})
    tuesday.to_csv(tmp_path / "tuesday.csv", index=False)
    chunks = [monday.astype({"user": int}), ROWS, tmp_path / "tuesday.csv"]
    with pytest.raises(ValueError, match=r"chunk 2 \(.*tuesday.csv\): the id '7' is in chunk 0"):
        call(iter(chunks))


def test_the_remedies_for_an_id_in_two_logs_work(tmp_path):
    days = [log(ann="ab", bob="a").assign(day=1), log(ann="bb").assign(day=2)]
    named = {"ids": "user", "event": "page", "time": "day"}
    pd.concat(days).to_csv(tmp_path / "all.csv", index=False)
    joined = read(mm.read_chunks(tmp_path / "all.csv", chunk_size=1, ties="rows", **named))
    assert sorted(row for part in joined for row in part) == [["a"], list("abbb")]
    assert CALLS["fit"](days, ids=["user", "day"], event="page") == 3
    unnamed = (mm.as_sequences(mm.as_sequences(day[["user", "page"]]), ids=False) for day in days)
    assert CALLS["fit"](unnamed) == 3


@each_call
def test_ids_that_are_positions_may_repeat(tmp_path, call):
    rows, wide = [list("aba"), list("bba")], partial(pd.DataFrame, columns=["t1", "t2", "t3"])
    (tmp_path / "lines.txt").write_text("a b a\nb b a\n")
    wide(rows).to_csv(tmp_path / "saved.csv")
    wide(rows, pd.Index([1, 2], name="id")).to_csv(tmp_path / "numbered.csv")
    kinds = [mm.as_sequences(rows)[:2], wide(rows), *mm.read_chunks(tmp_path / "lines.txt")]
    kinds += tmp_path.iterdir()
    with warnings.catch_warnings(action="error", category=mm.MixmcWarning):
        assert call(kinds * 2) == 12 * call([rows])


@each_call
@pytest.mark.parametrize(
    "chunks", [[{"ann": list("aba")}, {"ann": list("bba")}], [log(ann="aba"), log(ann="aba")]]
)
def test_a_name_that_repeats_on_whole_sequences_is_only_a_warning(call, chunks):
    with pytest.warns(mm.MixmcWarning, match="chunk 1: the id 'ann' is in chunk 0 too"):
        assert call(chunks) == 2


def test_the_client_holds_few_of_the_ids():
    check, n_chunks, size = IdCheck(Driver()), 10, 5000
    tracemalloc.start()
    for number in range(n_chunks):
        names = [f"visitor {number}-{row}" for row in range(size)]
        seqs = mm.Sequences(np.zeros(size, int), np.arange(size + 1), ("a",), names)
        check.add(Chunk(number), ChunkIds(seqs))
    del names, seqs
    tracemalloc.reset_peak()
    check.compare()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n_chunks * size


def test_a_file_read_in_pieces_keeps_its_times_weights_and_covariates(tmp_path):
    table = log(ann="ab", bob="bab", cy="a").assign(time=[1, 2, 3, 5, 8, 9], w=[2, 2, 1, 1, 1, 3])
    table.assign(age=10 * table.w).to_csv(tmp_path / "log.csv", index=False)
    options = {"weights": "w", "covariates": "age"}
    [seqs] = read(tmp_path / "log.csv", chunk_size=1, **options)
    seqs, whole = seqs[np.argsort(seqs.ids)], mm.read_sequences(tmp_path / "log.csv", **options)
    for name in "codes", "offsets", "ids", "weights", "times", "covariates":
        assert np.array_equal(getattr(seqs, name), getattr(whole, name)), name


def test_a_file_that_changes_is_an_error(tmp_path, monkeypatch):
    def survey_and_change(path, **options):
        path.write_text("a b a\n")
        return labels(path, **options)

    from mixmc_nb.distributed.chunks import file_labels as labels

    (tmp_path / "monday.txt").write_text("a b\n")
    monkeypatch.setattr("mixmc_nb.distributed.chunks.file_labels", survey_and_change)
    with pytest.raises(ValueError, match=r"chunk 1 \(.*monday.txt\): the file changed"):
        read([ROWS, tmp_path / "monday.txt"])
