"""Gaussian sums whose components carry labels: the values of discrete states.

The sums of several owners share one set of arrays, a row for each component, sorted by owner.
Owners are numbered from 0, each has at least one row, and no operation mixes two of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bpmf_localization.core.beliefs import Floats, Indices, Mask

_NEGLIGIBLE = 1e-9  # weight below which no component survives a switch
_HASH = np.random.default_rng(0).integers(2**62, size=1024)  # turns a row of labels into one key
_DENSE_ENTRIES = 2500  # up to which a dense matrix is quicker than a sparse one


class GaussianSum(NamedTuple):
    owner: Indices
    weight: Floats  # each owner's add up to 1
    labels: Indices  # (rows, labels)
    mean: Floats  # (rows, states)
    covariance: Floats

    def rows(self, rows: Indices | Mask) -> GaussianSum:
        """A copy of some rows. The owners keep their numbers and the rows their weights."""
        return GaussianSum._make([column[rows] for column in self])

    def of(self, owners: Mask) -> GaussianSum:
        """The sums of some owners, numbered anew."""
        part = self.rows(owners[self.owner])
        return part._replace(owner=(owners.cumsum() - 1)[part.owner])

    def joined(self, other: GaussianSum) -> GaussianSum:
        """With further rows. The weights are not scaled."""
        return GaussianSum._make(by_owner(np.append(self.owner, other.owner), self, other))

    def normalized(self) -> GaussianSum:
        return self._replace(weight=self.shares(self.weight))

    def shares(self, weight: Floats) -> Floats:
        """Weights by row, scaled so that each owner's add up to 1."""
        return weight / np.bincount(self.owner, weight)[self.owner]

    def posterior_weight(self, log_likelihood: Floats) -> Floats:
        """Bayes' rule."""
        top = np.maximum.reduceat(log_likelihood, self.first_rows())[self.owner]
        return self.shares(self.weight * np.exp(log_likelihood - top) + 1e-300)

    def first_rows(self) -> Indices:
        return self.owner.searchsorted(np.arange(self.owner[-1] + 1))

    def heaviest(self) -> Indices:
        """The row of each owner's heaviest component."""
        return np.lexsort((-self.weight, self.owner))[self.first_rows()]

    def average(self, values: Floats | Mask) -> Floats:
        """Each owner's weighted mean of values (rows, ...)."""
        if values.ndim == 1:
            return np.asarray(np.bincount(self.owner, self.weight * values), float)
        return np.add.reduceat((values.T * self.weight).T, self.first_rows())

    def spread(self, about: Floats) -> Floats:
        """Each owner's second moment about a point (owners, n) of the leading n states."""
        size = about.shape[1]
        apart = self.mean[:, :size] - about[self.owner]
        return self.average(self.covariance[:, :size, :size] + apart[:, None] * apart[..., None])

    def moments(self, states: int) -> tuple[Floats, Floats]:
        """Each owner's mean and covariance of the leading states."""
        mean = self.average(self.mean[:, :states])
        return mean, self.spread(mean)

    def switched(self, column: int, probability: Floats, floor: float, most: int) -> GaussianSum:
        """After one label has taken a step of its Markov chain, with `probability` (rows, values).

        Children with the same labels merge into one with their mean and covariance, as in an
        interacting multiple model (IMM) filter. An owner keeps its `most` heaviest above `floor`,
        and the heaviest with each value of that label, which the next measurement may need.
        """
        weight = self.weight[:, None] * probability
        parent, value = np.nonzero(weight > _NEGLIGIBLE)
        weight = weight[parent, value]
        key = self.labels @ _HASH[: self.labels.shape[1]] + self.owner * _HASH[-1]
        factor = _HASH[column % self.labels.shape[1]]
        key = key[parent] + (value - self.labels[parent, column]) * factor
        _, first, child = np.unique(key, return_index=True, return_inverse=True)
        total = np.asarray(np.bincount(child, weight), float)
        owner, value = self.owner[parent[first]], value[first]

        order = np.lexsort((first, -total, owner))
        wanted = (total[order] > floor) & (ranks(owner[order]) < most)
        if not wanted.all():
            _, leaders = np.unique((owner * probability.shape[1] + value)[order], return_index=True)
            wanted[leaders] = True
        kept = order[wanted]
        number = np.full(len(total), -1)
        number[kept] = np.arange(len(kept))
        live = np.flatnonzero(number[child] >= 0)
        moments = self._merged(number[child[live]], parent[live], weight[live] / total[child[live]])
        labels = self.labels[parent[first[kept]]]
        labels[:, column] = value[kept]
        return GaussianSum(owner[kept], total[kept], labels, *moments).normalized()

    def _merged(self, child: Indices, parent: Indices, share: Floats) -> tuple[Floats, Floats]:
        """Each child's moments: m = Σ share × x, and Σ share × (P + (x − m) (x − m)ᵀ)."""
        order = child.argsort(kind="stable")
        child, parent, share = child[order], parent[order], share[order]
        shape, size = (child[-1] + 1, len(self.owner)), self.mean.shape[1]
        if shape[0] * shape[1] > _DENSE_ENTRIES:
            matrix = sparse.csr_matrix((share, (child, parent)), shape)
        else:
            matrix = np.zeros(shape)
            matrix[child, parent] = share
        mean, rank = matrix @ self.mean, ranks(child)
        apart = np.zeros((len(mean), rank.max() + 1, size))
        apart[child, rank] = (self.mean[parent] - mean[child]) * np.sqrt(share)[:, None]
        covariance = apart.swapaxes(1, 2).copy() @ apart
        covariance += (matrix @ self.covariance.reshape(shape[1], -1)).reshape(-1, size, size)
        return mean, covariance


def by_owner(
    owner: Indices, first: Sequence[NDArray[Any]], second: Sequence[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """The columns of two tables as one. `owner` has the first's rows, then the second's."""
    place = owner.argsort(kind="stable").argsort()
    for own, further in zip(first, second, strict=True):
        column = np.empty((len(place), *own.shape[1:]), own.dtype)
        column[place[: len(own)]], column[place[len(own) :]] = own, further
        yield column


def ranks(owner: Indices) -> Indices:
    """For sorted owners, how many rows of the same owner come before each."""
    return np.arange(len(owner)) - owner.searchsorted(owner)
