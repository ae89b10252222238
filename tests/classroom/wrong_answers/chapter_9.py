from itertools import pairwise

import numpy as np

import mixmc_nb as mm
from mixmc_nb.fitting.expectation import e_step, joint_probabilities, m_step


def underflowing(mixture, walk):
    joint = joint_probabilities(mixture, walk)
    return joint / joint.sum()


def logs_of_moves(mixture, walk):
    return np.log(mixture.transitions[:, walk[:-1], walk[1:]]).sum(axis=1)


def without_the_first_state(mixture, walk):
    logs = logs_of_moves(mixture, walk)
    return np.exp(logs - np.logaddexp.reduce(logs))


def from_the_last_moves(mixture, walk):
    return underflowing(mixture, walk[-200:])


def rescaling_after_each_move(mixture, walk):
    q = mixture.start[:, walk[0]]
    for i, j in pairwise(walk):
        q = q / q.sum() * mixture.transitions[:, i, j]
    return q / q.sum()


def forgetting_the_labels(mixture, data, surveyed):
    counts = [e_step(mixture, part) for part in (data, *surveyed)]
    return m_step(*map(sum, zip(*counts, strict=True)))


def counting_only_first_moves(mixture, data, surveyed):
    firsts, moves = e_step(mixture, data)
    for chain, known in enumerate(surveyed):
        for walk, count in known.items():
            firsts[chain, walk[0]] += count
            moves[chain, walk[0], walk[1]] += count
    return m_step(firsts, moves)


def with_an_impossible_trail():
    transitions = mm.figure_1().transitions.copy()
    transitions[1, 1] = [0, 1, 0, 0]
    return mm.Mixture(mm.figure_1().start, transitions)


WRONG = {
    "9.2": [underflowing, without_the_first_state, from_the_last_moves, rescaling_after_each_move],
    "9.3": [forgetting_the_labels, counting_only_first_moves, lambda mixture, *_: mixture],
    "9.4": [
        with_an_impossible_trail(),
        mm.figure_1(),
        mm.random_mixture(4, 2, seed=1),  # a local optimum, which blending does not cure
    ],
}
