import time
import uuid

import boto3
import pytest
from moto.server import ThreadedMotoServer

import rns_dist
from rns_dist.store import lock
from rns_dist.store.reader import Store
from tests.helpers import assert_same, command, sweep

SETTINGS = {
    "problem": {"name": "a b/é", "means": [0, 1], "stds": 4},
    "algorithm": "ocba",
    "budgets": [40, 80],
}


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    monkeypatch.setattr(lock, "SETTLING_SECONDS", 0)
    name = uuid.uuid4().hex
    boto3.client("s3", "us-east-1", endpoint_url=f"http://{endpoint}").create_bucket(Bucket=name)
    return (
        f"s3://dummy:hunter2@{name}/study?endpoint_override={endpoint}&scheme=http&region=us-east-1"
    )


def test_run_resume_and_report(bucket, store):
    sweep(bucket, **SETTINGS, replications=100)
    assert_same(
        sweep(bucket, **SETTINGS, replications=300), sweep(store, **SETTINGS, replications=300)
    )
    done = command("report", bucket)
    assert (done.returncode, "hunter2" in done.stdout) == (0, False), done.stderr
    opened = Store(bucket)
    assert "<h3>a b/é</h3>" in opened.location.read("report.html").decode()
    assert "hunter2" not in str(opened.runs())


@pytest.mark.parametrize(("age", "held"), [(0, True), (lock.LEASE_SECONDS + 1, False)])
def test_another_machines_lease_holds_until_it_lapses(bucket, age, held):
    claim = {"user": "someone", "host": "elsewhere", "pid": 1, "since": "noon", "token": "theirs"}
    Store(bucket, must_exist=False).location.write_json(
        lock.HOLDER_FILE, claim | {"renewed": time.time() - age}
    )
    if held:
        with pytest.raises(rns_dist.StoreError, match="someone on elsewhere"):
            sweep(bucket, **SETTINGS, replications=10)
    else:
        assert len(sweep(bucket, **SETTINGS, replications=10)) == 2
