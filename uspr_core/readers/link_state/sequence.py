"""Whether a dump was taken before another, as the routers' sequence numbers show."""

from collections.abc import Iterable

from uspr_core.readers.link_state.lsdb import Lsdb
from uspr_core.readers.links.areas import area_name


def went_back(earlier: Iterable[Lsdb], later: Iterable[Lsdb]) -> list[str]:
    """The routers whose numbers are lower in the dumps that came later, if that shows those to be older.

    A router that was replaced starts counting afresh, but only after its old advertisement has expired. By
    then the others have counted on. So dumps are older only if no number at all has risen.
    """
    old, new = _sequence_numbers(earlier), _sequence_numbers(later)
    shared = old.keys() & new.keys()
    if any(new[key] > old[key] for key in shared):
        return []
    return sorted({key[0] for key in shared if new[key] < old[key]})


def _sequence_numbers(lsdbs: Iterable[Lsdb]) -> dict[tuple[str, str, str, str | None], int]:
    """The highest number of each advertisement, by its node, part, area and VRF."""
    adverts = (advert for lsdb in lsdbs for listing in lsdb.listings for advert in listing)
    return {
        (advert.node, advert.part, area_name(advert.area), advert.instance.vrf): advert.sequence
        for advert in sorted(adverts, key=lambda advert: advert.sequence)
    }
