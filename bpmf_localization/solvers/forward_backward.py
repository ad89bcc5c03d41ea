"""The hidden labels of many Markov chains, from the observations before and after each moment.

From one row to the next, a label is kept with the probability ρ, or else drawn anew from its prior:

    p(label k | label k − 1) = ρ_k δ + (1 − ρ_k) prior

Such a chain is the same backwards, so the backward pass is the forward pass on the reversed rows.
"""

from itertools import pairwise

import numpy as np

from bpmf_localization.core.beliefs import Floats


def given_the_others(prior: Floats, likelihood: Floats, keeping: Floats) -> Floats:
    """(rows, labels): each row's probabilities, given all other rows' observations but not its own.

    `prior` and `likelihood` are (rows, labels) and positive. `keeping` is ρ, and 0 starts a chain.
    """
    priors, likelihoods = (np.concatenate([each, each[::-1]]) for each in (prior, likelihood))
    predicted = _forward(priors, likelihoods, np.concatenate([keeping, np.roll(keeping[::-1], 1)]))
    joint = predicted[: len(prior)] * predicted[len(prior) :][::-1] / prior
    return joint / joint.sum(axis=1, keepdims=True)


def _forward(prior: Floats, likelihood: Floats, keeping: Floats) -> Floats:
    """Each row's probabilities, given the rows before it. All chains advance side by side."""
    chain = np.cumsum(keeping == 0) - 1
    step = np.arange(len(chain)) - np.flatnonzero(keeping == 0)[chain]
    # With the longest chains first, those that reach a step are the first of the step before.
    order = np.lexsort((chain, -np.bincount(chain)[chain], step))
    keeping, likelihood = keeping[order, None], likelihood[order]
    predicted = (1 - keeping) * prior[order] / prior[order].sum(axis=1, keepdims=True)
    belief, ones = predicted, np.ones((prior.shape[1], 1))
    for first, stop in pairwise([0, *np.cumsum(np.bincount(step)).tolist()]):
        now = predicted[first:stop]
        now += keeping[first:stop] * belief[: stop - first]
        belief = now * likelihood[first:stop]
        belief /= belief @ ones
    return predicted[np.argsort(order)]
