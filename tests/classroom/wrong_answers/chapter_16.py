import numpy as np


def visits(M):
    return np.linalg.inv(np.eye(len(M) - 1) - M[:-1, :-1])


def steps_times_the_mean_wait(M, waits):
    return np.append(visits(M).sum(axis=1) * waits[:-1].mean(), 0)


def with_the_last_wait(M, waits):
    return np.append(visits(M) @ waits[:-1], 0) + waits[-1]


WRONG = {"16.2": [steps_times_the_mean_wait, with_the_last_wait]}
