from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.store.stores import rows
from uspr_core.domain.traffic import Traffic
from uspr_core.store import matrices, matrix_merging, matrix_rows, networks
from uspr_core.store.matrix_merging import Added

AB, BA, AC = ("a", "b"), ("b", "a"), ("a", "c")
START = datetime(2004, 3, 1, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


def traffic(pairs, *matrices):
    return Traffic(tuple(pairs), tuple(m[0] for m in matrices), np.array([m[1:] for m in matrices], float))


def as_dicts(found):
    return [
        (time, {pair: mbps for pair, mbps in zip(found.pairs, matrix, strict=True) if mbps})
        for time, matrix in zip(found.timestamps, found.mbps, strict=True)
    ]


@pytest.fixture
def call(settings):
    def call(function, *arguments, network="net"):
        with settings.database().writing() as connection:
            networks.create(connection, network)
            return function(connection, networks.lock(connection, network).id, *arguments)

    return call


def test_rates_and_times_come_back_exactly(call, monkeypatch):
    monkeypatch.setattr(matrix_rows, "RATES_PER_STATEMENT", 300)
    times = tuple(START + timedelta(minutes=5 * n, microseconds=n) for n in range(20))
    given = Traffic((AB, ("ü'; --", "b")), times, np.random.default_rng(0).lognormal(0, 20, (20, 2)))
    assert call(matrix_merging.add, given) == Added(new=20)
    assert as_dicts(call(matrices.window, 7)) == as_dicts(given)


def test_the_window_ends_at_the_newest_matrix_whatever_came_last(call):
    call(matrix_merging.add, traffic([AB], (day(9), 9), (day(10), 10)))
    call(matrix_merging.add, traffic([BA], (day(3), 3), (day(4), 4)))
    assert as_dicts(call(matrices.window, 7)) == [(day(4), {BA: 4}), (day(9), {AB: 9}), (day(10), {AB: 10})]


def test_a_matrix_is_recognised_in_another_order_and_with_added_zeros(call):
    call(matrix_merging.add, traffic([AB, BA], (day(0), 1, 2)))
    again = traffic([AC, BA, AB], (day(0), 0, 2, 1), (day(1), 0, 2, 1))
    assert call(matrix_merging.add, again) == Added(new=1, known=1)


def test_a_correction_replaces_its_own_pairs_and_outlasts_the_first_file(call):
    first = traffic([AB, BA], (day(0), 1, 2))
    call(matrix_merging.add, first)
    assert call(matrix_merging.add, traffic([AB, AC], (day(0), 5, 3))) == Added(corrected=1)
    assert call(matrix_merging.add, first) == Added(known=1)
    assert as_dicts(call(matrices.window, 7)) == [(day(0), {AB: 5, BA: 2, AC: 3})]


def test_the_latest_matrices_without_a_time_are_the_window(call):
    call(matrix_merging.add, traffic([AB], (day(0), 7)))
    call(matrix_merging.add, traffic([AB], (None, 1)))
    call(matrix_merging.add, traffic([AB], (None, 2), (None, 3)))
    assert call(matrix_merging.add, traffic([AB], (None, 1))) == Added(known=1)
    assert as_dicts(call(matrices.window, 7)) == [(None, {AB: 2}), (None, {AB: 3})]
    call(matrix_merging.add, traffic([AB], (day(1), 8)))
    assert as_dicts(call(matrices.window, 7)) == [(day(0), {AB: 7}), (day(1), {AB: 8})]


def test_networks_keep_their_traffic_apart(call):
    call(matrix_merging.add, traffic([AB], (day(0), 1)))
    assert len(call(matrices.window, 7, network="other")) == 0
    assert call(matrix_merging.add, traffic([AB], (day(0), 1), (day(30), 2)), network="other") == Added(new=2)
    assert call(matrices.prune, 7, network="other") == 1
    assert as_dicts(call(matrices.window, 7)) == [(day(0), {AB: 1})]


def test_pruning_keeps_the_window_and_drops_unused_pair_lists(call, settings):
    call(matrix_merging.add, traffic([AC], (None, 1)))
    call(matrix_merging.add, traffic([BA], (day(0), 1), (day(3), 1)))
    call(matrix_merging.add, traffic([AB], (day(4), 1), (day(10), 2)))
    before = as_dicts(call(matrices.window, 7))
    assert call(matrices.prune, 7) == 3
    assert as_dicts(call(matrices.window, 1000)) == before
    assert len(rows(settings)["pair_lists"]) == 1


def test_a_date_in_the_future_does_not_make_real_traffic_old(call):
    call(matrix_merging.add, traffic([AB], (day(0), 1), (datetime(2999, 1, 1, tzinfo=UTC), 1)))
    assert call(matrices.prune, 7) == 0


def test_reading_a_week_takes_no_more_steps_with_a_year_stored(local):
    def steps(network, days):
        times = tuple(START - timedelta(hours=n) for n in reversed(range(24 * days)))
        counted = []
        with local.database().writing() as connection:
            networks.create(connection, network)
            network_id = networks.lock(connection, network).id
            matrix_merging.add(connection, network_id, Traffic((AB,), times, np.ones((len(times), 1))))
            connection.connection.driver_connection.set_progress_handler(lambda: counted.append(1), 1)
            assert len(matrices.window(connection, network_id, 7)) == 24 * 7
            assert matrices.arrival_of_newest(connection, network_id)
        return len(counted)

    assert steps("year", 365) < 1.1 * steps("week", 7)


def test_zeros_correct_a_stored_rate_even_where_the_rest_is_known(call):
    call(matrix_merging.add, traffic([BA], (day(0), 5)))
    call(matrix_merging.add, traffic([AB, AC], (day(0), 9999, 8888)))
    for correction in (traffic([AB, BA], (day(0), 0, 5)), traffic([AC], (day(0), 0))):
        assert [call(matrix_merging.add, correction) for _ in range(2)] == [
            Added(corrected=1),
            Added(known=1),
        ]
    assert as_dicts(call(matrices.window, 7)) == [(day(0), {BA: 5})]


def test_a_file_with_zeros_does_not_undo_its_correction(call):
    call(matrix_merging.add, first := traffic([AB, BA], (day(0), 0, 5)))
    call(matrix_merging.add, traffic([AB], (day(0), 3)))
    assert call(matrix_merging.add, first) == Added(known=1)


def test_a_matrix_of_zeros_is_a_gap_and_does_not_move_the_window(call):
    call(matrix_merging.add, traffic([AB], (day(0), 1), (day(1), 2), (day(30), 0)))
    call(matrix_merging.add, traffic([AB], (day(1), 0)))
    call(matrix_merging.add, traffic([AB], (None, 0)))
    assert as_dicts(call(matrices.window, 7)) == [(day(0), {AB: 1})]
