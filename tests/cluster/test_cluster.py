"""The runner on real worker processes, with a job that knows nothing of power systems."""

import dask
import pytest

from cluster.deploy.connect import connect
from cluster.job import Batch, Block, Timeouts
from cluster.runner import hosted
from tests.cluster.deploy.strangers import assert_refuses_strangers
from tests.faults import LeavesCycles, Squares


@pytest.fixture(scope="module")
def client():
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), connect(2) as workers:
        yield workers.client


def squares(client, job, blocks, watch=lambda *_: None):
    results = {}
    with hosted(client, job, Timeouts(1, 0)) as run:
        run(blocks, on_stored=results.update, on_progress=watch)
    return results


def test_faults_are_isolated(client, tmp_path):
    faults = {1: "raises", 2: "hangs", 3: "crashes", 6: "kills its worker"}
    batches = [Batch(0, range(5)), Batch(0, range(5, 8)), Batch(3, [8]), Batch(0, [9])]
    assert squares(client, Squares(faults, tmp_path / "log"), [Block(0, batches)]) == {
        **{item: item**2 for item in (0, 4, 5, 7, 9)},
        1: "ValueError: no good",
        2: "timed out after 1 s",
        3: "killed its process 3 times: signal 9 (Killed)",
        6: "killed its worker",
        8: "ZeroDivisionError: division by zero",
    }


def test_blocks_are_drawn_lazily_and_a_key_is_prepared_once(client, tmp_path):
    drawn, done, ahead = [], [], []

    def blocks():
        for block in range(120):
            drawn.append(block)
            yield Block(block, [Batch(block // 40, [2 * block + half]) for half in (0, 1)])

    def watch(items, _):
        done.append(items)
        ahead.append(2 * len(drawn) - sum(done))

    results = squares(client, Squares({}, tmp_path / "log"), blocks(), watch)
    assert results == {item: item**2 for item in range(240)} and sum(done) == 240
    assert max(ahead) < 40
    assert sorted((tmp_path / "log").read_text().split()) == ["0", "1", "2"]


def test_what_items_leave_in_cycles_does_not_pile_up(client, tmp_path):
    left = squares(client, LeavesCycles({}, tmp_path / "log"), [Block(0, [Batch(0, range(5))])])
    assert len(left) == 5 and max(left.values()) <= 1


def test_only_those_with_the_credentials_can_connect(client):
    address = client.scheduler.address
    assert address.startswith("tls://127.0.0.1:")
    assert_refuses_strangers(address, client.security)
    client.wait_for_workers(2)
    assert_refuses_strangers(next(iter(client.nthreads())), client.security)


def test_a_job_leaves_nothing_on_the_workers(client, tmp_path):
    def holders():
        return sum(client.run(lambda dask_worker: "job" in dask_worker.plugins).values())

    with hosted(client, Squares({}, tmp_path / "log"), Timeouts()):
        assert holders()
    assert not holders()
