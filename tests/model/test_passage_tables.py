import numpy as np
import pytest

import mixmc_nb as mm
from mixmc_nb.spectral.skipping import skipping_mixture

VISITS = mm.as_sequences(
    [["home", "cart"], ["home", "blog", "cart"], ["home"], ["blog"]]
).with_exit()


def test_a_label_stands_for_the_histories_that_end_in_it():
    mixture = mm.fit(VISITS.with_memory(2), 1).mixture
    assert mixture.absorption("cart", from_start=True).tolist() == pytest.approx([0.5])
    assert mixture.absorption(("home", "cart"), from_start=True).tolist() == pytest.approx([0.25])
    assert list(mixture.stationary()) == list(mixture.states)


@pytest.mark.parametrize(
    "target, avoid, fault",
    [
        ("pay", (), "'pay', which is not a state"),
        ([], (), "at least one"),
        ("cart", ["cart"], "both"),
    ],
)
def test_a_bad_target_is_named(target, avoid, fault):
    with pytest.raises(ValueError, match=fault):
        mm.fit(VISITS, 1).mixture.absorption(target, avoid)


def test_a_trace_that_em_leaves_does_not_take_the_whole_long_run():
    truth = skipping_mixture(10, 3, 0.7, seed=0)
    found = mm.fit(mm.sample_sequences(truth, 1500, 9, seed=0), 3, effort=0.3).mixture
    np.testing.assert_allclose(
        found.stationary(), mm.align_chains(truth, found).stationary(), atol=0.03
    )


def test_an_answer_that_hangs_on_a_rare_move_comes_with_a_warning():
    leaky = mm.Mixture([[1, 0, 0]], [[[0, 0.9999, 0.0001], [1, 0, 0], [0, 0, 1]]])
    with pytest.warns(mm.MixmcWarning, match="ends up in 2"):
        assert leaky.stationary().loc[0].tolist() == pytest.approx([0, 0, 1])
    with pytest.warns(mm.MixmcWarning, match="given_arrival"):
        assert leaky.hitting_times(1).loc[0, 0] == np.inf
