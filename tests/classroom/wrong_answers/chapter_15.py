def with_both_weights(mixture, walk, weights):
    joint = (
        weights * mixture.start[:, walk[0]] * mixture.transitions[:, walk[:-1], walk[1:]].prod(1)
    )
    return joint / joint.sum()


def without_the_first_state(mixture, walk, weights):
    joint = weights * mixture.transitions[:, walk[:-1], walk[1:]].prod(axis=1)
    return joint / joint.sum()


WRONG = {"15.2": [with_both_weights, without_the_first_state]}
