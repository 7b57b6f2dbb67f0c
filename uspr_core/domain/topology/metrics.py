"""Finds a network's metrics by link id and area, as a plan, an earlier topology or a user names them."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from uspr_core.domain.topology.areas import overlap
from uspr_core.domain.topology.network import Link, Network

Weight = TypeVar("Weight", int, int | None)


class MetricIndex:
    """A link has one metric, or one for each IS-IS level."""

    def __init__(self, network: Network) -> None:
        self._links, self._rows = network.links, network.rows_by_id()

    def rows(self, link_id: str, area: str | None) -> list[int]:
        """The positions of the link's metrics that count in the area. Without an area, all of them."""
        return [row for row in self._rows.get(link_id, ()) if overlap(self._links[row].area, area)]

    def links(self, link_id: str, area: str | None) -> list[Link]:
        return [self._links[row] for row in self.rows(link_id, area)]

    def weights(self, link_id: str, area: str | None) -> set[int | None]:
        """The deployed metrics there. It is empty if the link is gone, or is not in that area."""
        return {link.weight for link in self.links(link_id, area)}

    def name(self, link: Link) -> str:
        """The link's id, and its level if it has a metric for each, as in `a-b:level-1`."""
        return f"{link.id}:{link.area}" if self._rows[link.id][1:] else link.id

    def named(self, name: str) -> list[int]:
        """The positions of all the metrics of a link id, or of the one that `name` gives."""
        link_id, _, area = name.rpartition(":")
        return self.rows(name, None) or (self.rows(link_id, area) if area else [])

    def changed(
        self, weights: Sequence[Weight], settings: Iterable[tuple[str, str | None, int]]
    ) -> tuple[Weight, ...]:
        """The weights after each setting, which is a link id, an area and a metric."""
        new = {row: metric for link_id, area, metric in settings for row in self.rows(link_id, area)}
        return tuple(new.get(row, weight) for row, weight in enumerate(weights))


def in_new_areas(then: Network, now: Network) -> set[int]:
    """The positions of today's links in areas or levels of which an earlier topology knew nothing."""
    known = {link.area for link in then.links}
    return {row for row, link in enumerate(now.links) if not any(overlap(link.area, area) for area in known)}
