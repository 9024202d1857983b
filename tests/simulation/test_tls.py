import json

import pytest

import nusim
from nusim.simulation.remote import connection
from tests.simulation.clusters import Cluster, distributed

dask = pytest.importorskip("dask")
trustme = pytest.importorskip("trustme")

LINE = "run --code flipping --n 63 --p 0.01 --qe 1e-2 --trials 5000 --json"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two authorities, each with a certificate and its key in one file."""
    folder = tmp_path_factory.mktemp("tls")
    for name in "ours", "theirs":
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / f"{name}-ca")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            folder / name
        )
    (folder / "text").write_text("no certificate")
    return folder


@pytest.fixture(scope="module")
def cluster(keys):
    nusim.simulate(code="flipping", n=63, p=0.01, qe=1e-2, trials=1)
    ca, own = str(keys / "ours-ca"), str(keys / "ours")
    security = distributed.Security(tls_ca_file=ca, tls_client_cert=own, tls_client_key=own)
    flags = "--tls-ca-file", ca, "--tls-cert", own, "--tls-key", own
    with Cluster(keys, *flags, security=security) as started:
        started.add_worker()
        yield started


@pytest.fixture
def attempt(cli, keys, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 2)

    def run(address, ca=None, own=None):
        names = {"CA_FILE": ca, "CLIENT__CERT": own, "CLIENT__KEY": own}
        variables = {
            f"DASK_DISTRIBUTED__COMM__TLS__{k}": str(keys / v) for k, v in names.items() if v
        }
        settings = dask.config.collect_env(variables)
        with dask.config.set(dask.config.merge(dask.config.config, settings)):
            return cli(LINE, "--cluster", address)

    return run


def test_the_right_certificates_give_the_local_counts(attempt, cluster, cli):
    assert cluster.address.startswith("tls://127.0.0.1:")
    remote, local = attempt(cluster.address, "ours-ca", "ours"), cli(LINE)
    assert remote.status == 0
    assert [line for line in remote.err.splitlines() if not line.startswith("[0:")] == []
    assert (
        json.loads(remote.out)["tasks"][0]["weights"]
        == json.loads(local.out)["tasks"][0]["weights"]
    )


@pytest.mark.parametrize(
    ("ca", "own", "phrases"),
    [
        ("theirs-ca", "ours", ["certificate of the scheduler", "is not trusted", "CA_FILE"]),
        ("ours-ca", "theirs", ["refusing a certificate", "CLIENT__CERT"]),
        (None, None, ["needs certificates", "CA_FILE", "CLIENT__CERT", "CLIENT__KEY"]),
        ("ours-ca", None, ["needs certificates"]),
        ("absent", "ours", ["cannot load the TLS certificates", "No such file"]),
        ("ours-ca", "text", ["cannot load the TLS certificates"]),
    ],
)
def test_wrong_or_missing_certificates_are_named(attempt, cluster, ca, own, phrases):
    outcome = attempt(cluster.address, ca, own)
    assert outcome.refused(*phrases), outcome.err


def test_tls_on_one_side_only_is_named(attempt, cluster, tmp_path):
    outcome = attempt(cluster.address.replace("tls:", "tcp:"))
    assert outcome.refused("give a tls:// address"), outcome.err
    with Cluster(tmp_path) as plain:
        outcome = attempt(plain.address.replace("tcp:", "tls:"), "ours-ca", "ours")
    assert outcome.refused("try tcp://"), outcome.err
