import numpy as np


def by_the_weights_alone(mixture, walk):
    return mixture.weights @ (mixture.transitions @ mixture.transitions)[:, walk[-1]]


def mixed_and_then_squared(mixture, walk):
    M = mixture.transitions
    joint = mixture.start[:, walk[0]] * M[:, walk[:-1], walk[1:]].prod(axis=1)
    mixed = np.tensordot(joint / joint.sum(), M, axes=1)
    return (mixed @ mixed)[walk[-1]]


WRONG = {"14.2": [by_the_weights_alone, mixed_and_then_squared]}
