import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm

WALKS = mm.sample_sequences(mm.random_mixture(5, 2, seed=1), 700, 5, seed=2)


def test_a_cluster_gives_the_one_process_result(tmp_path, client, monkeypatch):
    (tmp_path / "lines.txt").write_text("\n".join(" ".join(map(str, walk)) for walk in WALKS))
    wide = pd.DataFrame(list(WALKS)).rename_axis("id").reset_index()
    log = wide.melt("id", var_name="time", value_name="state").astype(int)
    log.sample(frac=1, random_state=0).to_csv(tmp_path / "log.csv.gz", index=False)
    monkeypatch.chdir(tmp_path)  # where the workers are not
    chunks = ["lines.txt", "log.csv.gz", *(WALKS[k::7] for k in range(7))]
    for each in client, None:
        counts = mm.count_trails_on_cluster(each, iter(chunks), WALKS.states, overlap=False)
        assert counts.dtype == np.int64
        assert np.array_equal(counts, 3 * mm.count_trails(WALKS, overlap=False))


def test_a_generator_is_not_read_far_ahead(client):
    def chunks():
        for number in range(1000):
            drawn.append(number)
            yield [["a", "a", "a"]] if number else [["b"]]

    drawn = []
    with pytest.raises(ValueError, match="chunk 0: .*unknown state 'b'"):
        mm.count_trails_on_cluster(client, chunks(), ["a"])
    assert len(drawn) < 10


def test_a_file_is_counted_piece_by_piece(tmp_path, monkeypatch):
    def counting(seqs, overlap):
        sizes.append(len(seqs))
        return trail_cells(seqs, overlap)

    from mixmc_nb.distributed.chunks import trail_cells

    sizes = []
    (tmp_path / "lines.txt").write_text("a b a\n" * 250)
    monkeypatch.setattr("mixmc_nb.distributed.chunks.trail_cells", counting)
    counts = mm.count_trails_on_cluster(None, tmp_path / "lines.txt", ["a", "b"], chunk_size=100)
    assert counts.sum() == 250 and sizes == [100, 100, 50]


def test_a_cluster_passes_on_warnings_and_skips_an_empty_chunk(client):
    with pytest.warns(mm.MixmcWarning) as caught:
        counts = mm.count_trails_on_cluster(client, [[list("aaa"), []], []], ["a"])
    assert counts.sum() == 1
    assert [str(each.message)[:17] for each in caught] == ["chunk 0: left out", "chunk 1: skipped "]


def test_refusals():
    with pytest.raises(TypeError, match=r"mixmc_nb\[dask\]"):
        mm.count_trails_on_cluster("local", [WALKS], range(5))
    with pytest.raises(mm.ConditionError, match="limit is 512"):
        mm.count_trails_on_cluster(None, "not opened", range(3000))
