"""The model against the measurement: each link's load as predicted, and as counted."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.catalogue import counters as wordings
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import LinkComparison
from uspr_core.estimation.measurements import NEGLIGIBLE, SIGMAS
from uspr_core.estimation.rates import mean

APART = 0.05
"""A link disagrees if its mean loads differ by this share, beyond noise and the common factor."""
LEVELS_APART = 1.1
"""Up to this factor, all links may differ alike: counters include headers that flows do not."""


class Comparison(NamedTuple):
    links: tuple[LinkComparison, ...]
    misfit: float
    factor: float
    """Measured over predicted load, on the median link."""

    @classmethod
    def of(cls, link_ids: Sequence[str], predicted: Floats, measured: Floats, noise: float) -> Self:
        """Both are by interval and link, with NaN where a load is not known."""
        error = predicted - measured
        model, counters = (mean(np.where(np.isnan(error), np.nan, loads)) for loads in (predicted, measured))
        known, least = np.flatnonzero(~np.isnan(counters)), NEGLIGIBLE * float(mean(counters))
        is_loaded = (counters > least) & (model > 0)
        factor = float(np.median(counters[is_loaded] / model[is_loaded])) if is_loaded.any() else 1.0
        common = factor if 1 / LEVELS_APART <= factor <= LEVELS_APART else 1.0
        apart, larger = common * model - counters, np.maximum(model, counters)
        scatter = np.maximum(np.sqrt(mean((common * predicted - measured - apart) ** 2)), noise * larger)
        chance = SIGMAS * scatter / np.sqrt(np.count_nonzero(~np.isnan(error), axis=0).clip(1))
        disagrees = np.abs(apart) > APART * larger + chance + least
        links = tuple(
            LinkComparison(
                link=link_ids[at],
                predicted_mbps=model[at],
                measured_mbps=counters[at],
                disagrees=bool(disagrees[at]),
            )
            for at in known.tolist()
        )
        total = np.nansum(np.where(np.isnan(error), 0, measured))
        return cls(links, float(np.nansum(np.abs(error)) / (total or 1)), factor)

    @property
    def disagreeing(self) -> list[LinkComparison]:
        """The furthest apart first."""
        found = (link for link in self.links if link.disagrees)
        return sorted(found, key=lambda link: -abs(link.predicted_mbps - link.measured_mbps))

    def notices(self, of_matrices: bool) -> list[Notice]:
        wording = wordings.matrices_disagree if of_matrices else wordings.no_matrix_fits
        factor = None if 1 / LEVELS_APART <= self.factor <= LEVELS_APART else self.factor
        return [wording(self.disagreeing, factor)] if self.disagreeing else []
