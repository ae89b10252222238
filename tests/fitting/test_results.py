import dataclasses
import pickle

import numpy as np
import pytest

import mixmc_nb as mm

PAGES = ["home", "<b>", 7, ("x", 1)]


@pytest.fixture(scope="module")
def result():
    truth = mm.Mixture(mm.figure_1().start, mm.figure_1().transitions, PAGES)
    return mm.em(mm.sample_sequences(truth, 2000, 5, seed=0), truth)


def test_predictions_follow_bayes_rule_in_the_order_given(result):
    walks = [["home"], [7, "<b>"], ["home", "<b>"], ["home"]]
    start = result.mixture.start[:, 0]
    expected = [start / start.sum(), [0, 1], [1, 0], start / start.sum()]
    assert np.allclose(result.predict_proba(walks), expected)
    assert result.predict(walks).tolist() == [0, 1, 0, 0]
    assert np.allclose(result.predict_proba(mm.as_sequences(walks, weights=[0, 1, 5, 1])), expected)


def test_the_pieces_around_a_gap_share_one_chain(result):
    assert result.predict([["home", None, 7, "<b>"]]).tolist() == [1]


def test_an_unseen_state_is_named(result):
    with pytest.raises(ValueError, match="checkout"):
        result.predict([["home", "checkout"]])


def test_an_unseen_transition_leaves_the_rest_of_the_sequence_to_decide(result):
    walks = [[7, "<b>", ("x", 1), "home", 7], ["home", "<b>"]]
    with pytest.warns(mm.MixmcWarning, match="1 of the 2 sequences"):
        responsibilities = result.predict_proba(walks)
    assert np.allclose(responsibilities, [[0, 1], [1, 0]])


def test_trail_arrays_cannot_be_predicted(result):
    with pytest.raises(TypeError, match="sequences"):
        result.memberships(np.ones((4, 4, 4)))


def test_memberships_keep_ids(result):
    table = result.memberships(mm.as_sequences([[7, "<b>"], ["home", "<b>"]], ids=["NA", "=1+1"]))
    assert table["chain"].to_dict() == {"NA": 1, "=1+1": 0}
    assert list(table.columns) == ["chain", "p_0", "p_1"]


def test_the_transition_table_keeps_labels_and_holds_every_move(result):
    table = result.transitions()
    rebuilt = np.zeros((2, 4, 4))
    for chain, source, target, probability, _ in table.itertuples(index=False):
        rebuilt[chain, PAGES.index(source), PAGES.index(target)] = probability
    assert np.array_equal(rebuilt, result.mixture.transitions)
    assert (table["probability"] * table["departures"]).sum() == pytest.approx(2000 * 4)


def test_components_are_listed_by_label(result):
    assert result.components() == [[PAGES[:2], PAGES[2:]], [PAGES]]
    assert "{home, <b>}, {7, ('x', 1)}" in result.summary()


def test_the_criteria_follow_the_stated_convention():
    truth = mm.random_mixture(4, 2, seed=0)
    result = mm.em(mm.sample_sequences(truth, 500, 20, seed=0), truth)
    assert result.n_parameters == 2 * 4**2 - 1
    assert result.bic == pytest.approx(31 * np.log(500) - 2 * result.log_likelihood)
    assert result.aic == pytest.approx(62 - 2 * result.log_likelihood)


def test_a_fit_is_frozen_and_does_not_hold_its_data(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.converged = False
    assert len(pickle.dumps(result)) < 2000
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
