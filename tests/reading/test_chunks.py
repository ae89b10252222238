import json

import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb import count_trails_in_chunks, read_chunks

WALKS = mm.sample_sequences(mm.random_mixture(5, 2, seed=1), 2100, 5, seed=2)
NAMES = ["lines.txt", "lists.jsonl", "wide.csv", "log.csv.gz", "log.jsonl", "log.parquet"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chunks")
    (folder / "lines.txt").write_text("\n".join(" ".join(map(str, walk)) for walk in WALKS))
    (folder / "lists.jsonl").write_text("\n".join(map(json.dumps, WALKS)))
    wide = pd.DataFrame(list(WALKS)).rename_axis("id")
    wide.add_prefix("t").to_csv(folder / "wide.csv")
    log = wide.reset_index().melt("id", var_name="time", value_name="state").astype(int)
    log = log.sample(frac=1, random_state=0).reset_index(drop=True)
    log.to_csv(folder / "log.csv.gz", index=False)
    log.to_json(folder / "log.jsonl", orient="records", lines=True)
    log.to_parquet(folder / "log.parquet")
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_chunks_hold_whole_sequences_over_one_list_of_states(folder, name):
    chunks = list(read_chunks(folder / name, chunk_size=1000))
    assert len(chunks) > 2 and max(map(len, chunks)) <= 1000
    assert {chunk.states for chunk in chunks} == {WALKS.states}
    found = [(int(id_), walk) for c in chunks for id_, walk in zip(c.ids, c, strict=True)]
    assert sorted(found) == list(enumerate(WALKS))


@pytest.mark.parametrize("overlap", [True, False])
def test_counts_add_up(folder, overlap):
    chunks = [folder / "lines.txt", WALKS[:100], list(WALKS)[100:]]
    counts = count_trails_in_chunks(iter(chunks), WALKS.states[::-1], overlap)
    assert counts.dtype == np.int64
    assert np.array_equal(counts[::-1, ::-1, ::-1], 2 * mm.count_trails(WALKS, overlap))


def test_a_late_word_makes_every_chunk_text(tmp_path):
    (tmp_path / "data.txt").write_text("1 2\n\n\n\n2 1.0\n1 end\n")
    chunks = list(read_chunks(tmp_path / "data.txt", chunk_size=1))
    assert [chunk[0] for chunk in chunks] == [["1", "2"], ["2", "1"], ["1", "end"]]


def test_a_chunk_of_empty_sequences_is_reported(tmp_path):
    (tmp_path / "data.csv").write_text("id,t1,t2\np,,\nq,a,b\n")
    with pytest.warns(mm.MixmcWarning, match="'p'"):
        assert len(list(read_chunks(tmp_path / "data.csv", ["a", "b"], chunk_size=1))) == 1


def test_weights_in_some_chunks():
    chunks = [[list("aaa")], mm.as_sequences([list("aaa")], weights=[0.5])]
    assert count_trails_in_chunks(chunks, ["a"]).sum() == 1.5


def test_refusals(folder):
    with pytest.raises(mm.ConditionError, match="limit is 512"):
        count_trails_in_chunks(folder / "not opened", range(3000))
    with pytest.raises(ValueError, match="lines.txt.*unknown state 4"):
        count_trails_in_chunks(folder / "lines.txt", range(4))
    with pytest.raises(ValueError, match="chunks is empty"):
        count_trails_in_chunks(folder.glob("*.none"), range(4))
    with pytest.raises(TypeError, match="colums="):
        count_trails_in_chunks(folder / "wide.csv", range(5), colums="t0")
