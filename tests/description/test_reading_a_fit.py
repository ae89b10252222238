"""The next state, contrasts, typical routes, and new data for a fit to transformed sequences."""

import numpy as np
import pytest
from scipy.stats import chi2_contingency

import mixmc_nb as mm
from mixmc_nb.classroom.demo import shop
from mixmc_nb.description.contrasts import contrast_scores

VISITS = mm.sample_sequences(shop(), 1500, 8, seed=0)


@pytest.fixture(scope="module")
def fit():
    return mm.em(VISITS, shop())


def test_the_next_state_is_a_ratio_of_likelihoods(fit):
    so_far = {"ann": VISITS[0][:3], "bo": [VISITS[1][0], None, *VISITS[1][2:4]]}
    table = fit.predict_next(so_far)
    assert list(table.index) == ["ann", "bo"] and tuple(table) == fit.mixture.states
    for name, walk in so_far.items():
        ratios = [np.exp(fit.score([[*walk, state]]) - fit.score([walk])) for state in table]
        np.testing.assert_allclose(table.loc[name], ratios, atol=1e-12)


def test_chains_predict_held_out_msnbc_visits_better_than_one(data_dir):
    visits = mm.read_sequences(data_dir / "msnbc990928.seq.gz")
    held_out = [pages for pages in visits[20_000:40_000] if len(pages) > 1]
    following = [visits.states.index(pages[-1]) for pages in held_out]

    def log_loss(n_chains):
        fit = mm.fit(visits[:20_000], n_chains, smoothing=0.1, effort=0.1)
        chances = fit.predict_next([pages[:-1] for pages in held_out]).to_numpy()
        return -np.log(chances[range(len(held_out)), following]).mean()

    assert log_loss(3) < log_loss(1)


def test_the_score_is_the_root_of_the_g_statistic():
    g = chi2_contingency([[3, 17], [40, 60]], correction=False, lambda_="log-likelihood").statistic
    assert contrast_scores(*np.array([3, 20, 40, 100])) == pytest.approx(-(g**0.5))


def test_evidence_outranks_a_large_ratio():
    first = [list("sab")] * 600 + [list("sac")] * 400 + [list("srb")] * 2
    second = [list("tab")] * 300 + [list("tac")] * 700 + [list("trc")] * 2
    seqs = mm.as_sequences(first + second)
    alone = [mm.fit(mm.as_sequences(part, seqs.states), 1).mixture for part in (first, second)]
    init = mm.Mixture(
        [m.start[0] / 2 for m in alone], [m.transitions[0] for m in alone], seqs.states
    )
    table = mm.em(seqs, init).contrasts(top=3).query("chain == 0")
    assert table[["from", "to"]].values.tolist() == [[None, "s"], ["a", "b"], ["r", "b"]]
    assert table.iloc[1][["probability", "elsewhere", "expected"]].tolist() == pytest.approx(
        [0.6, 0.3, 600]
    )


def test_the_summary_opens_with_contrasts_and_routes_that_the_chain_can_make(fit):
    for chain, block in enumerate(fit.summary(top=1).split("\n\n")[1:-1]):
        lines, best = block.splitlines(), fit.contrasts(1).iloc[chain]
        assert lines[1].startswith("  more often") and best["to"] in lines[1]
        route = [step.split()[0] for step in lines[3].removeprefix("  typical").split("→")]
        assert fit.predict_proba([route])[0, chain] > 0.9


def test_a_placeholder_row_is_no_forecast():
    fit = mm.fit([list("abcabc")] * 20 + [list("xyzxyzq")] * 20, 2)
    with pytest.warns(mm.MixmcWarning, match="no chain can make"):
        assert fit.predict_next([list("ax")]).loc[0, "y"] == pytest.approx(1)
    with pytest.warns(mm.MixmcWarning, match="nobody was seen to leave 'q'"):
        fit.predict_next([list("xyzq")])


@pytest.mark.parametrize("smoothing", [1, "auto"])
@pytest.mark.parametrize("order", [None, 1, 3])
def test_smoothing_makes_only_possible_moves_possible(smoothing, order):
    seqs = VISITS[:200].with_exit()
    seqs = seqs.with_memory(order) if order else seqs
    fit = mm.fit(seqs, 2, smoothing=smoothing, effort=0.1)
    histories = [state if order else (state,) for state in seqs.states]
    for i, before in enumerate(histories):
        follows = [after == (*before, after[-1])[-(order or 1) :] for after in histories]
        expected = np.arange(len(histories)) == i if before[-1] == "exit" else follows
        assert ((fit.mixture.transitions[:, i] > 0) == expected).all()
    assert ((fit.mixture.start > 0) == [len(history) == 1 for history in histories]).all()
    assert np.diff(fit.history).min(initial=0) > -1e-8


def test_smoothed_histories_share_their_pseudo_counts_among_their_own_moves():
    fit = mm.fit(
        mm.as_sequences([list("aab"), list("aab"), list("baaa")]).with_memory(2), 1, smoothing=1
    )
    moves = fit.transitions()
    moves = moves[[state == ("a", "a") for state in moves["from"]]]
    assert dict(zip(moves["to"], moves["probability"], strict=True)) == pytest.approx(
        {("a", "a"): 2 / 5, ("a", "b"): 3 / 5}
    )


@pytest.mark.parametrize("change", ["with_exit", "without_repeats"])
def test_data_that_were_not_prepared_are_noticed(change):
    raw = mm.as_sequences([list("aabc"), list("cba")])
    with pytest.warns(mm.MixmcWarning, match=r"fit.prepare\(data\)"):
        mm.fit(getattr(raw, change)(), 1).score(raw)
    with pytest.raises(ValueError, match=r"fit.prepare\(data\)"):
        mm.fit(raw.with_memory(2), 1).predict(raw)


def test_one_chain_has_no_contrasts():
    fit = mm.fit(VISITS, 1)
    assert fit.contrasts().empty and "more often" not in fit.summary()


def test_new_data_are_merged_as_the_old_were():
    old = mm.as_sequences([list("aabab"), list("abcb"), list("bda")])
    fit = mm.fit(old.merge_rare(2).without_repeats().with_exit().with_memory(2), 1)
    assert fit.prepare([list("bzza")])[0] == [("b",), ("b", "other"), ("other", "a"), ("a", "exit")]
    assert fit.prepare([list("aab")], ended=False)[0] == [("a",), ("a", "b")]
    with pytest.warns(mm.MixmcWarning, match="not seen the history"):
        assert fit.prepare([list("az")], ended=False)[0] == [("a",), ("b", "other")]
    with pytest.raises(ValueError, match="have had with_exit"):
        fit.prepare(old.with_exit())
