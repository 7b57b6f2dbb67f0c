from datetime import UTC, datetime

import numpy as np
import pytest

from uspr_core.domain.errors import InputError
from uspr_core.domain.hours import Hours
from uspr_core.domain.traffic import Traffic

TIMES = tuple(datetime(2025, 1, 6, hour, 30, tzinfo=UTC) for hour in range(24))
DAY = Traffic((("a", "b"),), TIMES, np.arange(1.0, 25)[:, None])


@pytest.mark.parametrize(
    ("text", "zone", "utc_hours"),
    [
        ("2-6", "UTC", [2, 3, 4, 5]),
        ("22-2", "UTC", [0, 1, 22, 23]),
        ("22-0", "UTC", [22, 23]),
        ("0-24", "UTC", list(range(24))),
        ("00-02", "Europe/Paris", [0, 23]),
    ],
)
def test_hours_end_before_their_second_number_in_the_given_zone(text, zone, utc_hours):
    kept = Hours.parse(text).of(DAY, zone)
    assert [time.hour for time in kept.timestamps] == utc_hours
    assert kept.mbps.ravel().tolist() == [hour + 1 for hour in utc_hours]


@pytest.mark.parametrize("text", ["", "2", "3-3", "24-2", "2-25", "2:30-6", "-1-4"])
def test_other_text_is_refused(text):
    with pytest.raises(InputError):
        Hours.parse(text)


def test_traffic_without_times_has_no_hours():
    with pytest.raises(InputError):
        Hours(0, 24).of(Traffic.of({("a", "b"): 1.0}), "UTC")
