"""Archives in S3, against a moto server on loopback with dummy credentials."""

import socket
import sys
import threading
from types import SimpleNamespace

import boto3
import pytest
from moto import settings as moto_settings
from moto.server import DomainDispatcherApplication, ThreadedMotoServer, create_backend_app
from werkzeug.serving import make_server

import monitor
from monitor.archive.files.listing import find_files
from monitor.archive.files.storage import ChangedError, open_file
from monitor.support.errors import RunError
from tests.archive.forms import RESTATED, restated_delta_table, seats
from tests.archive.reading import assert_same_series, read
from tests.support import paper, run

pytestmark = pytest.mark.slow

SECRETS = {
    "AWS_ACCESS_KEY_ID": "dummy-key-id",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
    "AWS_SESSION_TOKEN": "dummy-token",
}


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        quiet = {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1", "NO_PROXY": "127.0.0.1"}
        for name, value in (SECRETS | quiet | {"MOTO_S3_DEFAULT_MAX_KEYS": "7"}).items():
            patch.setenv(name, value)
        url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        client = boto3.client("s3", endpoint_url=url)
        client.create_bucket(Bucket="lake")
        for day, rows in paper(30).groupby("departure_date"):
            body = rows.drop(columns="departure_date").to_parquet()
            client.put_object(Bucket="lake", Key=f"history/departure_date={day}/part.parquet", Body=body)
        client.put_object(Bucket="lake", Key="history/_temporary/part.parquet", Body=b"half written")
        client.put_object(Bucket="lake", Key="one.csv", Body=paper(30).to_csv(index=False).encode())
        assert client.list_objects_v2(Bucket="lake")["IsTruncated"]
        yield url
    server.stop()


@pytest.mark.parametrize(
    "url", ["s3://lake/history", "s3://lake/history/", "s3://lake/history/*/*.parquet", "s3://lake/one.csv"]
)
def test_paged_listings_give_the_same_tables(endpoint, url):
    assert_same_series(read(url, s3_endpoint=endpoint), read(paper(30)))


def test_cluster_workers_read_s3_and_credentials_reach_no_output(endpoint, tmp_path):
    done = run(
        "audit",
        "s3://lake/history",
        "--out",
        tmp_path,
        "--s3-endpoint",
        endpoint,
        "--scheduler",
        "local",
        "--charts",
        0,
    )
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert "90 read = 90 used" in done.stdout and b"dummy" not in written + (done.stdout + done.stderr).encode()


def test_a_refused_or_missing_bucket(endpoint, monkeypatch):
    with pytest.raises(monitor.InputError, match="s3://nowhere"):
        read("s3://nowhere/history", s3_endpoint=endpoint)
    monkeypatch.setattr(moto_settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)
    with pytest.raises(monitor.InputError, match="s3://lake/history was refused"):
        read("s3://lake/history", s3_endpoint=endpoint)


def test_credentials_in_a_url_are_refused_without_being_repeated(endpoint):
    with pytest.raises(monitor.InputError, match="must not hold credentials") as caught:
        read("s3://id:hunter2@lake/history", s3_endpoint=endpoint)
    assert "hunter2" not in str(caught.value)


def test_a_missing_extra(endpoint, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(monitor.InputError, match="s3 extra"):
        read("s3://lake/history", s3_endpoint=endpoint)


@pytest.fixture(scope="module")
def tables(endpoint, tmp_path_factory):
    folder, client = tmp_path_factory.mktemp("delta"), boto3.client("s3", endpoint_url=endpoint)
    restated_delta_table(folder)
    client.create_bucket(Bucket="tables")
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        client.put_object(Bucket="tables", Key=f"delta/t/{path.relative_to(folder)}", Body=path.read_bytes())
    for key in ("Iceberg/t/metadata/v1.metadata.json", "Hudi/t/.hoodie/hoodie.properties"):
        for name in (key, f"{key.partition('/')[0]}/t/data/a.parquet"):
            client.put_object(Bucket="tables", Key=name, Body=paper().to_parquet())
    return endpoint


@pytest.mark.parametrize("route", ["", "/t", "/t/*/*.parquet"])
def test_lake_tables_by_every_route(tables, route):
    assert seats(read(f"s3://tables/delta{route}", s3_endpoint=tables)) == seats(RESTATED)
    for kind in ("Iceberg", "Hudi"):
        with pytest.raises(monitor.InputError, match=f"{kind} table"):
            read(f"s3://tables/{kind}{route}", s3_endpoint=tables)


@pytest.fixture
def failing(endpoint, monkeypatch):
    """A front for the mock server that answers with each status in `statuses` in turn; 0 lets a request through."""
    statuses, app = [], DomainDispatcherApplication(create_backend_app)

    def front(environment, respond):
        if statuses and (status := statuses.pop(0)):
            respond(f"{status} Failed", [("Content-Type", "application/xml")])
            return [b"<Error><Code>%s</Code></Error>" % (b"SlowDown" if status == 503 else b"InternalError")]
        return app(environment, respond)

    monkeypatch.setattr("botocore.retries.standard.ExponentialBackoff.delay_amount", lambda *_: 0)
    server = make_server("127.0.0.1", 0, front, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}", statuses
    server.shutdown()


@pytest.mark.parametrize("after", [0, 4, 8])
def test_a_spell_of_server_errors_is_waited_out(failing, after):
    url, statuses = failing
    statuses += [0] * after + [500, 500, 503, 503, 503, 503, 500]
    assert seats(read("s3://lake/history", s3_endpoint=url, window=5)) == seats(paper(30)[-15:]) and not statuses


def test_lasting_errors_blame_the_service_and_no_answer_fails_at_once(failing):
    url, statuses = failing
    statuses += [0] * 6 + [500] * 1000
    with pytest.raises(RunError, match="S3 kept failing"):
        read("s3://lake/history", s3_endpoint=url, window=5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(monitor.InputError, match="Cannot reach"):
            read("s3://lake/history", s3_endpoint=f"http://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.fixture
def cutting(tables, monkeypatch):
    """A front for the mock server that hangs up halfway through each download while `cuts` has any left."""
    cuts, waits, app = [], [], DomainDispatcherApplication(create_backend_app)

    def front(environment, respond):
        body = b"".join(app(environment, respond))
        if cuts and environment["REQUEST_METHOD"] == "GET" and environment["PATH_INFO"].endswith(cuts[-1]):
            cuts.pop()
            return [body[: len(body) // 2]]
        return [body]

    monkeypatch.setattr("monitor.archive.files.storage.time", SimpleNamespace(sleep=waits.append), raising=False)
    server = make_server("127.0.0.1", 0, front, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}", cuts, waits
    server.shutdown()


@pytest.mark.parametrize(
    ("url", "name", "rows"),
    [("s3://lake/one.csv", ".csv", paper(30)), ("s3://tables/delta/t", ".checkpoint.parquet", RESTATED)],
)
def test_a_transfer_that_is_cut_short_is_repeated(cutting, url, name, rows):
    endpoint, cuts, _ = cutting
    cuts += [name] * 7
    assert seats(read(url, s3_endpoint=endpoint)) == seats(rows) and not cuts


def test_transfers_that_keep_breaking_off_blame_the_service(cutting):
    endpoint, cuts, waits = cutting
    cuts += [".csv"] * 1000
    with pytest.raises(RunError, match=r"S3 kept failing on s3://lake/one\.csv"):
        read("s3://lake/one.csv", s3_endpoint=endpoint)
    assert len(waits) == 10


def test_an_object_replaced_during_the_read_is_noticed(endpoint):
    client = boto3.client("s3", endpoint_url=endpoint)
    client.put_object(Bucket="lake", Key="moving.csv", Body=b"one")
    [file], _ = find_files(["s3://lake/moving.csv"], endpoint)
    with pytest.raises(ChangedError), open_file(file, endpoint):
        client.put_object(Bucket="lake", Key="moving.csv", Body=b"two")
