import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import mixmc_nb as mm
from mixmc_nb.classroom.demo import shop
from mixmc_nb.fitting.estimator import MarkovMixture

WALKS = [walk[: 4 + i % 3] for i, walk in enumerate(mm.sample_sequences(shop(), 300, 6, seed=1))]


@pytest.fixture(scope="module")
def model():
    return MarkovMixture(3, effort=0.2).fit(WALKS)


def test_it_agrees_with_fit(model):
    fit = mm.fit(WALKS, 3, effort=0.2, smoothing=0.1)
    assert model.mixture_ == fit.mixture
    assert model.score(WALKS) * len(WALKS) == pytest.approx(fit.log_likelihood)
    assert np.allclose(model.predict_proba(WALKS), fit.predict_proba(WALKS))
    assert np.array_equal(model.labels_, fit.predict(WALKS))


def test_a_clone_is_unfitted(model):
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        clone(model).predict(WALKS)


@pytest.mark.parametrize("smoothing", [0, 0.1])
def test_a_search_survives_unseen_moves_and_states(smoothing):
    walks = [*WALKS, ["cart", "cart", "deals"], ["home", "jobs", "home"], ["legal"]]
    estimator = MarkovMixture(effort=0.2, smoothing=smoothing)
    with pytest.warns(mm.MixmcWarning, match="not seen in fitting.*'jobs', 'legal'"):
        search = GridSearchCV(estimator, {"n_chains": [1, 3]}, cv=2, error_score="raise").fit(walks)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.best_params_ == {"n_chains": 3}


def test_an_unseen_state_is_a_gap(model):
    with pytest.warns(mm.MixmcWarning):
        responsibilities = model.predict_proba([["new"], ["home", "new", "deals", "product"]])
    assert np.allclose(responsibilities[0], model.mixture_.weights)
    assert np.allclose(
        responsibilities[1], model.predict_proba([["home", None, "deals", "product"]])
    )


def test_a_sequence_of_only_unseen_states_scores_worst(model):
    with pytest.warns(mm.MixmcWarning, match="not seen in fitting"):
        scores = model.score_samples([["new"], ["new", "newer"], *WALKS])
    assert -np.inf < scores[1] < scores[0] < scores[2:].min()


def test_the_names_of_the_columns_are_checked():
    table = pd.DataFrame([walk[:4] for walk in WALKS], columns=["mon", "tue", "wed", "thu"])
    model = MarkovMixture(1).fit(table)
    assert list(model.feature_names_in_) == list(table) and model.n_features_in_ == 4
    assert model.score(table) == model.score(table.to_numpy().tolist())
    with pytest.raises(ValueError, match="same order"):
        model.predict(table[["thu", "wed", "tue", "mon"]])
    with pytest.raises(ValueError, match="unseen at fit time"):
        model.score(table.rename(columns={"wed": "fri"}))
    with pytest.warns(mm.MixmcWarning, match="3 columns of steps, and the fit had 4"):
        assert model.score(table[["mon", "tue", "wed"]]) > model.score(table)
    assert not hasattr(model.fit(WALKS), "feature_names_in_")


def test_rows_never_slip(model):
    with pytest.warns(mm.MixmcWarning), pytest.raises(ValueError, match="2 rows and 1 sequences"):
        model.predict([[], ["home"]])


def test_sample_weights_are_repeats():
    weighted = MarkovMixture(1).fit([["a", "b"], ["a", "a"]], sample_weight=[3, 1])
    assert weighted.mixture_ == MarkovMixture(1).fit([["a", "b"]] * 3 + [["a", "a"]]).mixture_


def test_cross_validation_keeps_the_weights_of_sequences():
    weights = np.arange(len(WALKS)) % 7 * 10 + 1
    seqs, folds = mm.as_sequences(WALKS, weights=weights), KFold(2)
    by_hand = [
        MarkovMixture(1).fit(seqs[train]).score(seqs[test]) for train, test in folds.split(WALKS)
    ]
    assert cross_val_score(MarkovMixture(1), seqs, cv=folds) == pytest.approx(by_hand)
    assert cross_val_score(MarkovMixture(1), WALKS, cv=folds) != pytest.approx(by_hand)
