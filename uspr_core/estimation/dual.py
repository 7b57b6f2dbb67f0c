"""Minimises the dual of `fit` for many intervals at once.

Newton's method needs few steps, but each must factorise a Hessian, at the cost of a hundred gradients.
The intervals of a day have nearly the same Hessian, apart from their level and their missing counters. So one
inverse guides them all, and L-BFGS learns how each differs from it. Every array has a row for each interval.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from uspr_core.arrays.types import Floats
from uspr_core.estimation.rates import mean

MIN_NOISE = 0.005
"""No counter is trusted beyond this relative error."""
SMALL = 0.01
"""Of the mean counter. A smaller one has the absolute error of one of this size."""
TOLERANCE = 1e-3
"""Of a counter's size. A fit is done when no counter's gradient is larger."""
MAX_STEPS, REMEMBERED_STEPS = 40, 10
MAX_EXPONENT = 50


class Dual:
    """The function to minimise, for priors that are at the level of their counters."""

    def __init__(self, shares: sparse.csc_array, priors: Floats, counters: Floats, noise: float) -> None:
        self.shares, self.priors, self.is_known = shares, np.asfortranarray(priors), ~np.isnan(counters)
        self.target = np.nan_to_num(counters)
        self.size = self.target + SMALL * mean(counters, axis=1)[:, None]
        # A demand of the size that carries most traffic is taken to be uncertain by its whole size.
        usual_mbps = _dot(priors, priors) / priors.sum(axis=1)
        self.variance = (max(noise, MIN_NOISE) * self.size) ** 2 / usual_mbps[:, None]

    def at(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The value and the gradient."""
        mbps = matrices(self.shares, self.priors, multipliers)
        value = mbps.sum(axis=1) + _dot(multipliers, self.variance * multipliers / 2 - self.target)
        gradient = (self.shares @ mbps.T).T - self.target + self.variance * multipliers
        return value, np.where(self.is_known, gradient, 0)


class Guide:
    """The inverse Hessian of a dual of one interval, at one matrix."""

    def __init__(self, dual: Dual, matrix: Floats) -> None:
        [self._is_known], [self._target], [variance] = dual.is_known, dual.target, dual.variance
        shares = dual.shares.tocsr()[self._is_known]
        hessian = ((shares * matrix).tocsr() @ shares.T).toarray()
        np.fill_diagonal(hessian, hessian.diagonal() * (1 + 1e-10) + variance[self._is_known])
        factor = linalg.cholesky(hessian.T, overwrite_a=True, check_finite=False)
        upper, _ = linalg.lapack.dpotri(factor, overwrite_c=True)
        self._inverse = np.ascontiguousarray(upper.T + np.triu(upper, 1))

    def for_dual(self, dual: Dual) -> Callable[[Floats], Floats]:
        """The function from gradients to Newton's steps. The dual must have no counter that this lacks."""
        inverse, corrections = self._inverse, []
        level = dual.target.sum(axis=1) / (dual.is_known @ self._target)
        # The multiplier of a missing counter stays 0. A Schur complement takes it out of the inverse.
        for row, is_missing in enumerate(~dual.is_known[:, self._is_known]):
            if len(missing := np.flatnonzero(is_missing)):
                corrections.append((row, missing, np.linalg.inv(inverse[np.ix_(missing, missing)])))

        def steps(gradients: Floats) -> Floats:
            known = gradients[:, self._is_known] @ inverse
            for row, missing, block in corrections:
                known[row] -= known[row, missing] @ block @ inverse[missing]
            found = np.zeros(gradients.shape)
            found[:, self._is_known] = known / level[:, None]
            return np.where(dual.is_known, found, 0)

        return steps


class _Move(NamedTuple):
    step: Floats
    gradient_change: Floats
    weight: Floats
    """One over the product of the two, or 0 for an interval that did not move."""


def matrices(shares: sparse.csc_array, priors: Floats, multipliers: Floats) -> Floats:
    """The matrices that these multipliers make of the priors."""
    mbps: Floats = (shares.T @ multipliers.T).T
    np.exp(np.minimum(mbps, MAX_EXPONENT, out=mbps), out=mbps)
    mbps *= priors
    return mbps


def descend(dual: Dual, guide: Guide, multipliers: Floats) -> list[int]:
    """Improve the multipliers in place, and return the rows that are not at the minimum after `MAX_STEPS`."""
    newton, moves = guide.for_dual(dual), deque[_Move](maxlen=REMEMBERED_STEPS)
    (value, gradient), length = dual.at(multipliers), np.ones(len(multipliers))
    for _ in range(MAX_STEPS):
        if not (is_open := (np.abs(gradient) > TOLERANCE * dual.size).any(axis=1)).any():
            return []
        step = -length[:, None] * _corrected(newton, moves, gradient)
        new_value, new_gradient = dual.at(multipliers + step)
        is_better = is_open & (new_value <= value + 1e-4 * _dot(gradient, step))
        change = np.where(is_better[:, None], new_gradient - gradient, 0)
        product = _dot(step, change)
        moves.append(_Move(step, change, 1 / np.where(product > 0, product, np.inf)))
        multipliers[is_better] += step[is_better]
        value, gradient = np.where(is_better, new_value, value), gradient + change
        length = np.where(is_better, np.minimum(2 * length, 1), length / 4)
    return np.flatnonzero(is_open).tolist()


def _corrected(newton: Callable[[Floats], Floats], moves: Sequence[_Move], gradient: Floats) -> Floats:
    """The guide's step, corrected by what the last moves showed: the two loops of L-BFGS."""
    amounts = []
    for move in reversed(moves):
        amounts.append(move.weight * _dot(move.step, gradient))
        gradient = gradient - amounts[-1][:, None] * move.gradient_change
    step = newton(gradient)
    for move, amount in zip(moves, reversed(amounts), strict=True):
        step += (amount - move.weight * _dot(move.gradient_change, step))[:, None] * move.step
    return step


def _dot(one: Floats, other: Floats) -> Floats:
    """Row by row."""
    return np.asarray(np.einsum("ij,ij->i", one, other))
