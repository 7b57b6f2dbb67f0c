import gzip
import struct
from datetime import UTC, datetime
from itertools import permutations

import pytest

from tests.collectors import HEADER, ROUTERS, pmacct_row, purge
from tests.pipeline import square
from tests.pipeline.ingestion.test_inbox import drop
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.flow_records import FlowRecords
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.store import matrices, networks

TEN = datetime(2025, 3, 4, 10, tzinfo=UTC)
LATE = purge(100, "10:10:01")


def start(settings, network="net"):
    files = square.save(settings, "topology.csv", square.topology()), square.save(settings, "ids", ROUTERS)
    ingest(settings, network, topology=files[:1], routers=files[1], options={"interval_s": 300})


def give(settings, *texts, network="net", name="flows", **options):
    paths = [square.save(settings, f"{at}-{name}", text) for at, text in enumerate(texts)]
    return ingest(settings, network, traffic=paths, options=options)


def rates(settings, network="net", target="b"):
    with settings.database().reading() as connection:
        found = matrices.window(connection, networks.get(connection, network).id, 7)
    return found.mbps[:, found.pairs.index(("a", target))].tolist()


def native(mbps):
    return f"timestamp,source,target,mbps\n{TEN},a,b,{mbps}\n"


def test_a_late_purge_adds_to_its_interval_and_a_copy_changes_nothing(settings, tmp_path):
    start(settings)
    give(settings, purge(900))
    assert "added flows to 1" in give(settings, LATE + purge(7, "10:10:01", interval="10:05")).lines[0]
    before = rows(settings)["matrices"]
    (packed := tmp_path / "copy.gz").write_bytes(gzip.compress(purge(900).encode()))
    assert not ingest(settings, "net", traffic=[packed]).changed
    assert not give(settings, LATE, name="renamed").changed
    assert (rates(settings), rows(settings)["matrices"]) == ([1000, 7], before)


def test_the_order_of_parts_and_of_the_file_that_joins_them_does_not_matter(local):
    files = [purge(900), LATE, purge(900) + LATE, purge(100, "10:15:01")]
    for number, order in enumerate(permutations(files)):
        start(local, network := f"net{number}")
        for text in order:
            give(local, text, network=network)
        assert rates(local, network) == [1100]


def test_a_correction_outlasts_late_flows_and_a_grown_file(settings):
    start(settings)
    first = purge(900) + purge(1, target=3)
    for text in (first, native(500), first + LATE, purge(2, "10:15:01", target=3)):
        give(settings, text)
    assert (rates(settings), rates(settings, target="c")) == ([500], [3])


def test_flows_that_were_stored_as_rates_are_not_doubled(local):
    start(local)
    give(local, native(900))
    give(local, native(100))
    give(local, purge(900))
    assert give(local, LATE).changed
    assert rates(local) == [1000]


def test_flows_and_rates_go_in_together(local):
    start(local)
    give(local, purge(5, target=3), native(8))
    give(local, purge(1, "10:10:01", target=3))
    assert (rates(local), rates(local, target="c")) == ([8], [6])


def test_a_small_file_among_many_pairs_keeps_its_own(local):
    start(local)
    full = "".join(purge(9, target=to).replace("2.1", f"2.{at}") for at in (1, 3, 4) for to in (2, 3, 4))
    give(local, full, LATE)
    assert (rates(local), rates(local, target="c")) == ([109], [9])


def test_the_same_flows_under_another_interval_replace_their_rates(local):
    start(local)
    give(local, purge(900), LATE)
    assert "corrected 1" in give(local, purge(900), LATE, interval_s=600).lines[-1]
    assert rates(local) == [500]


def test_a_file_that_overlaps_a_stored_one_in_part_is_refused(local):
    start(local)
    give(local, purge(1) + purge(2))
    with pytest.raises(InputError, match="count twice"):
        give(local, purge(2) + purge(3))
    assert rates(local) == [3]


def test_the_inbox_makes_a_matrix_of_each_csv_file_and_keeps_them_from_one_without_a_time(local):
    start(local)
    sent = [9000, 8000, 7000, 300]
    files = {f"flows-20250304-10{5 * at:02}.csv": HEADER + pmacct_row(mbps) for at, mbps in enumerate(sent)}
    drop(local, files | {"copy.csv": HEADER + pmacct_row(300), "flows.csv": HEADER + pmacct_row(1)})
    [refused] = ingest_inbox(local, "net").set_aside
    assert (refused.file.name, "no time" in refused.reason) == ("flows.csv", True)
    drop(local, {"flows-20250304-1015.csv": HEADER + pmacct_row(10)})
    ingest_inbox(local, "net")
    assert rates(local) == pytest.approx([9000, 8000, 7000, 310])


def test_a_plan_warns_of_flows_that_came_through_the_inbox_without_a_time(local):
    start(local)
    drop(local, {"flows.csv": HEADER + pmacct_row(1)})
    ingest_inbox(local, "net")
    assert any("have no time" in warning for warning in square.run(local).warnings)


def test_flows_read_in_the_right_time_zone_replace_those_read_in_a_wrong_one(settings):
    start(settings)
    hours = [purge(mbps, f"{mbps}:05:01", interval=f"{mbps}:00") for mbps in (10, 11, 12)]
    other_collector = purge(3).replace("192.0.2.1", "192.0.2.3")
    give(settings, *hours, other_collector)
    give(settings, *hours, timezone="Europe/Paris")
    give(settings, purge(100, "11:10:01", interval="11:00"))
    assert rates(settings) == [10, 111, 12]
    assert not any("matri" in line for line in give(settings, other_collector, timezone="UTC").lines)


def test_rates_read_in_the_right_time_zone_leave_none_of_the_wrong_one(settings):
    start(settings)
    give(settings, "timestamp,source,target,mbps\n2025-03-04T13:00Z,a,b,13\n")
    text = "timestamp,source,target,mbps\n" + "".join(f"2025-03-04 {at}:00,a,b,{at}\n" for at in (10, 11, 12))
    give(settings, text)
    give(settings, text, timezone="Europe/Paris")
    assert rates(settings) == [10, 11, 12, 13]


def test_flows_that_release_1_1_0_stored_are_still_known_and_added_to(local, monkeypatch):
    def as_released(records):
        return struct.pack("<I?xh", records.count, True, 0) + records.hashes.tobytes()

    start(local)
    with monkeypatch.context() as patch:
        patch.setattr(FlowRecords, "to_bytes", as_released)
        give(local, purge(900))
    assert not give(local, purge(900)).changed
    give(local, LATE)
    assert rates(local) == [1000]


def test_a_new_time_zone_leaves_alone_the_flows_whose_times_need_none(local):
    start(local)
    for mbps, written, zone in ((900, "10:05:01", "UTC"), (100, "11:10:01", "Europe/Paris")):
        give(local, purge(mbps, written).replace("10:00:00", "11:00:00+01:00"), timezone=zone)
    assert rates(local) == [1000]


def test_a_file_that_was_read_while_it_was_written_is_replaced_by_the_whole(local):
    start(local)
    whole = HEADER + pmacct_row(900) + pmacct_row(100)
    for text in (whole[:-4], whole, whole[:-4]):
        give(local, text, name="20250304-1000.csv")
    assert rates(local) == [1000]


def test_the_inbox_corrects_a_sum_to_the_rate_of_one_of_its_parts(local):
    start(local)
    give(local, purge(900), LATE)
    drop(local, {"correction.csv": native(900)})
    ingest_inbox(local, "net")
    assert rates(local) == [900]


def test_no_plan_is_made_until_hourly_sums_are_read_with_their_interval(local):
    start(local)
    texts = [purge(120, f"{hour + 1}:00:01", interval=f"{hour}:00") for hour in (10, 11, 12)]
    for text in texts:
        give(local, text)
    with pytest.raises(RefusedError, match="3600 s apart"):
        square.run(local)
    give(local, *texts, interval_s=3600)
    assert rates(local) == [10, 10, 10]
    assert square.run(local)


def test_a_plan_warns_of_the_worst_drop_however_many_files_came(settings):
    start(settings)
    for hour in range(10, 22):
        text = HEADER + pmacct_row(1 if hour == 10 else 50) + pmacct_row(4 if hour == 10 else 1, target=9)
        give(settings, text, name=f"20250304-10{5 * (hour - 10):02}.csv", drop_unknown_routers=True)
    warnings = square.run(settings).warnings
    [dropped] = [warning for warning in warnings if "Dropped" in warning]
    assert "80%" in dropped


@pytest.mark.parametrize("header", [HEADER, "source,target,packets,bytes\n"], ids=["flows", "table"])
def test_no_plan_is_made_while_over_a_twentieth_of_the_traffic_is_dropped(local, header):
    start(local)
    text = header + pmacct_row(90) + pmacct_row(10, target=9)
    text = "".join(
        f"{first},{line}\n" for first, line in zip(["time", *["2025-03-04"] * 2], text.split(), strict=True)
    )
    give(local, text, drop_unknown_routers=True)
    with pytest.raises(RefusedError, match="Dropped 10%"):
        square.run(local)
    routers = square.save(local, "more.csv", ROUTERS.replace("192.0.2.2", "192.0.2.2;192.0.2.9"))
    ingest(local, "net", routers=routers)
    give(local, text)
    assert rates(local) == [100]
    assert square.run(local)


def test_flows_that_overlap_the_last_interval_are_refused_and_a_collector_may_change_its_own(local):
    start(local)
    give(local, purge(1) + purge(1, interval="10:01"), interval_s=60)
    with pytest.raises(InputError, match="--interval"):
        give(local, purge(2, interval="10:02"), interval_s=300)
    give(local, purge(3, interval="10:10"), interval_s=300)
    assert rates(local) == [5, 5, 3]
