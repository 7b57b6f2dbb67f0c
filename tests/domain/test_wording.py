import pytest

from uspr_core.domain.wording import counted, printable, rate


@pytest.mark.parametrize(
    ("mbps", "text"),
    [
        (0, "0 Mbit/s"),
        (0.25, "0.25 Mbit/s"),
        (999.7, "999.7 Mbit/s"),
        (9920, "9.92 Gbit/s"),
        (2e6, "2 Tbit/s"),
    ],
)
def test_a_rate_takes_the_unit_that_suits_it(mbps, text):
    assert rate(mbps) == text


def test_a_count_agrees_with_its_noun():
    assert [counted(1, "link"), counted(2016, "matrix", "matrices")] == ["1 link", "2,016 matrices"]


def test_only_characters_that_steer_are_spelt_out():
    assert printable("Zürich\u00a0東\x1b\u202e\n") == "Zürich\u00a0東\\x1b\\u202e\\n"
