import pytest

from tests.readers.samples import flaw, said, traffic


@pytest.fixture
def table(write):
    def write_table(*times, title="timestamp", name="input"):
        return write("".join([f"{title};source;target;mbps\n", *(f"{time};a;b;1\n" for time in times)]), name)

    return write_table


def moments(*paths, **options):
    return [moment for moment, _ in traffic(*paths, **options)]


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-14T13:05Z",
        "2024-03-14 13:05:00",
        "2024-03-14T18:35:00.000+05:30",
        "2024-03-14 09:05 -0400",
        "2024-03-14 14:05 CET",
        "2024-03-14 14:05 UTC+1",
        "2024-03-14 14:05 Europe/Paris",
        "2024/03/14 13:05",
        "14/03/2024 13:05",
        "3/14/24 1:05 PM",
        "14.03.2024 13:05",
        "14 Mar 2024 13:05",
        "14-Mar-2024 13:05:00",
        "March 14, 2024 1:05 pm",
        "Thu, 14 Mar 2024 13:05:00 GMT",
        "Thu Mar 14 09:05:00 EDT 2024",
        "20240314-1305",
        "20240314130500",
        "1710421500",
        "1710421500.0",
        "1710421500000",
        "1710421500000000000",
        "45365.545138889",
    ],
)
def test_common_spellings_give_one_moment(table, spelling):
    assert moments(table(spelling)) == ["2024-03-14 13:05"]


def test_date_and_time_may_be_two_columns(table):
    assert moments(table("14.03.2024;13:05", title="Date;Time")) == ["2024-03-14 13:05"]


@pytest.mark.parametrize("zone", ["CET", "UTC+1", "Europe/Paris"])
def test_a_header_may_name_the_zone(table, zone):
    assert moments(table("2024-03-14 14:05", title=f"Time ({zone})")) == ["2024-03-14 13:05"]


def test_day_against_month_names_the_option(table):
    path = table("01/03/2024 00:00")
    found = flaw(traffic, path)
    assert (found.line, "--date-order" in found.remedy) == (2, True)
    assert moments(path, date_order="day-first") == ["2024-03-01 00:00"]
    assert moments(path, date_order="month-first") == ["2024-01-03 00:00"]


def test_a_date_in_another_file_settles_day_against_month(table):
    paths = table("01/03/2024", name="first"), table("13/03/2024", name="second")
    assert moments(*paths) == ["2024-03-01 00:00", "2024-03-13 00:00"]


def test_local_times_follow_summer_time_and_stated_offsets_win(table):
    path = table("2024-01-10 12:00", "2024-07-10 12:00", "2024-08-10 12:00Z")
    assert moments(path, timezone="Europe/Paris") == [
        "2024-01-10 11:00",
        "2024-07-10 10:00",
        "2024-08-10 12:00",
    ]


def test_the_hour_that_occurs_twice_is_left_out_and_not_doubled(table):
    notices = []
    path = table("2024-10-27 01:30", "2024-10-27 02:30", "2024-10-27 02:30")
    assert moments(path, timezone="Europe/Paris", notices=notices) == ["2024-10-26 23:30"]
    assert said(notices) == {"repeated_local_times": {"times": ["2024-10-27 02:30"]}}


def test_an_abbreviation_with_several_meanings_needs_the_zone(table):
    path = table("2024-07-10 12:00 BST")
    assert "--timezone" in flaw(traffic, path).remedy
    assert moments(path, timezone="Europe/London") == ["2024-07-10 11:00"]


@pytest.mark.parametrize(
    "text", ["13:05", "March 2024", "2024-02-30", "soon", "", "2024-03-31 02:30", "1e99"]
)
def test_what_is_no_moment_is_named_by_line(table, text):
    assert flaw(traffic, table("2024-03-14", text), timezone="Europe/Paris").line == 3
