"""The matrix nearest to a prior that gives the counters (Zhang, Roughan, Lund and Donoho 2003).

With the routing matrix A, the counters y and the prior p:

    minimise  Σ x ln(x / p) - x  +  ½ Σ (Ax - y)² / v

Noise makes counters contradict each other, so they are fitted and not demanded. The entropy treats a demand's
variance as proportional to its size, and v is a counter's variance on that scale. The minimum is at
x = p exp(Aᵀλ), where λ minimises the strictly convex dual

    Σ p exp(Aᵀλ) - λ·y + ½ Σ v λ²

So no demand is negative, and there is one unknown for each counter, not for each demand. `dual` finds them.

A prior of the form a(source) b(target) is the gravity model. Where edges are counted, their λ find a and b.
Elsewhere `gravity_fit` does, by turns: it fits the counters, and takes the gravity model of that fit.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from uspr_core.arrays.types import Floats
from uspr_core.estimation import dual
from uspr_core.estimation.dual import Dual, Guide
from uspr_core.estimation.incidence import Incidence
from uspr_core.estimation.rates import mean

RATES_IN_CACHE = 2**21
"""Intervals are fitted in blocks of about this many demands."""
MAX_OWN_GUIDES = 10
"""An interval that the shared guide does not bring to its minimum gets guides of its own."""

GRAVITY_TURNS = 5
LOCAL_SHARE = 0.02
"""The first guess of what a router passes from edge to edge, against what gravity gives it."""
CORE_MASS = 1e-6
"""The first guess of a core router's own traffic, against another's: none, unless the counters need some."""

_BLAS = ThreadpoolController()
"""Fits use one thread. Several gain little here, and on a busy machine they spin for twice the time."""


class Fitter:
    """Priors, counters and matrices have a row for each interval. One prior may stand for all."""

    def __init__(self, incidence: Incidence) -> None:
        self.incidence, self._shares = incidence, incidence.shares.tocsc()
        self._is_routed = incidence.shares.sum(axis=1) > 0

    def fit(self, priors: Floats, counters: Floats, noise: float, guide: Guide | None = None) -> Floats:
        return self.matrices(priors, counters, self.multipliers(priors, counters, noise, guide))

    def matrices(self, priors: Floats, counters: Floats, multipliers: Floats) -> Floats:
        found = np.empty((len(counters), self._shares.shape[1]), order="F")  # As sparse products want it.
        for rows in self._blocks(np.arange(len(counters))):
            scaled = self._scaled(priors, counters, rows)
            found[rows[0] : rows[-1] + 1] = dual.matrices(self._shares, scaled, multipliers[rows])
        return found

    def multipliers(
        self,
        priors: Floats,
        counters: Floats,
        noise: float,
        guide: Guide | None = None,
        advance: Callable[[int], None] = lambda _: None,
    ) -> Floats:
        """λ by interval. `advance` is called with the number of intervals that were just fitted."""
        counters, found = self._routed(counters), np.zeros(counters.shape)
        if not (guide := guide or self.guide(priors.mean(axis=0), mean(counters), noise)):
            return found
        for rows in self._blocks(np.flatnonzero(np.nansum(counters, axis=1))):
            with _BLAS.limit(limits=1):
                found[rows] = self._minimum(
                    self._scaled(priors, counters, rows), counters[rows], noise, guide
                )
            advance(len(rows))
        return found

    def guide(self, matrix: Floats, counters: Floats, noise: float) -> Guide | None:
        """A guide for fits that end near this one matrix and its counters. None if those count nothing."""
        if not np.nansum(routed := self._routed(counters[None])):
            return None
        scaled = self._scaled(matrix[None], routed, np.zeros(1, np.intp))
        with _BLAS.limit(limits=1):
            return Guide(Dual(self._shares, scaled, routed, noise), scaled[0])

    def _minimum(self, scaled: Floats, counters: Floats, noise: float, guide: Guide) -> Floats:
        multipliers = np.zeros(counters.shape)
        for row in dual.descend(Dual(self._shares, scaled, counters, noise), guide, multipliers):
            one, own = Dual(self._shares, scaled[[row]], counters[[row]], noise), multipliers[row : row + 1]
            for _ in range(MAX_OWN_GUIDES):
                if not dual.descend(one, Guide(one, dual.matrices(self._shares, one.priors, own)[0]), own):
                    break
        return multipliers

    def _routed(self, counters: Floats) -> Floats:
        """Without the counters that no demand passes, about which a matrix can do nothing."""
        return np.where(self._is_routed, counters, np.nan)

    def _scaled(self, priors: Floats, counters: Floats, rows: NDArray[np.intp]) -> Floats:
        """The priors of these rows, each brought to the level of its counters."""
        priors, counters = priors[rows] if len(priors) > 1 else priors, self._routed(counters[rows])
        predicted = np.where(np.isnan(counters), 0, (self._shares @ priors.T).T).sum(axis=1)
        level = np.maximum(np.nansum(counters, axis=1), 1e-12) / np.where(predicted > 0, predicted, 1)
        return np.asarray(np.multiply(priors, level[:, None], order="F"))

    def _blocks(self, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        size = max(1, RATES_IN_CACHE // self._shares.shape[1])
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def gravity(self, is_core: NDArray[np.bool_]) -> Floats:
        """The prior before any counter is seen."""
        source, target = self.incidence.source, self.incidence.target
        mass = np.ones(max(target.max() + 1, len(is_core)))
        mass[: len(is_core)][is_core] = CORE_MASS
        return np.asarray(mass[source] * mass[target] * np.where(source == target, LOCAL_SHARE, 1))

    def gravity_fit(
        self, counters: Floats, noise: float, is_core: NDArray[np.bool_]
    ) -> tuple[Floats, Floats]:
        """The gravity model that suits the counters, and its fit."""
        incidence, prior = self.incidence, self.gravity(is_core)
        groups = (incidence.source, incidence.target, (incidence.source == incidence.target).astype(np.int64))
        [fitted] = self.fit(prior[None], counters[None], noise)
        guide = self.guide(fitted, counters, noise)
        for _ in range(GRAVITY_TURNS):
            for group in groups:
                wanted, had = (np.bincount(group, mbps) + 1e-9 * mbps.sum() for mbps in (fitted, prior))
                prior = prior * (wanted / had)[group]
            [fitted] = self.fit(prior[None], counters[None], noise, guide)
        return prior, fitted
