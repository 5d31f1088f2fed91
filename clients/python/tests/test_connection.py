from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pytest
from support import FASHION, LABELS, POINTS, Gateway, fashion, make_certificate

from batchproof import BatchproofError, Client
from batchproof._channel import load_security

StartGateway = Callable[..., Gateway]


def refusal(address: str, **settings: Any) -> str:
    with Client(address, patience=0, **settings) as client, pytest.raises(BatchproofError) as caught:
        list(client.jobs())
    return caught.value.reason


def test_a_watch_rides_out_a_gateway_killed_in_mid_job(
    start_gateway: StartGateway, client: Client, caplog: pytest.LogCaptureFixture
) -> None:
    images, labels = fashion(500)
    gateway = start_gateway()
    with Client(gateway.address) as patient, ThreadPoolExecutor() as pool:
        stream = iter(patient.verify(FASHION, images, labels, epsilon=4 / 255))
        results = [next(stream)]
        gateway.kill()
        restart = pool.submit(gateway.start)
        results.extend(stream)
        restart.result()

    assert "is unavailable" in caplog.text
    undisturbed = client.verify(FASHION, images, labels, epsilon=4 / 255).results()
    assert sorted((each.index, each.verdict) for each in results) == [
        (each.index, each.verdict) for each in undisturbed
    ]


def test_a_submission_waits_for_a_restart(start_gateway: StartGateway, model: Path) -> None:
    gateway = start_gateway()
    with Client(gateway.address) as client, ThreadPoolExecutor() as pool:
        assert list(client.jobs()) == []
        gateway.kill()
        restart = pool.submit(gateway.start)
        assert client.verify(model, POINTS, LABELS, epsilon=0.1).wait().robust == 2
        restart.result()
        assert len(list(client.jobs())) == 1
    gateway.kill()
    assert refusal(gateway.address) == "UNREACHABLE"


def test_tls_with_a_token(
    start_gateway: StartGateway, model: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    cert, key = make_certificate(tmp_path, "server")
    token = tmp_path / "token"
    token.write_text("sesame\n")
    address = start_gateway("--tls-cert", cert, "--tls-key", key, "--token-file", token).address

    assert refusal(address, tls_ca=cert) == "TOKEN_MISSING"
    assert refusal(address, tls_ca=cert, token="barley") == "TOKEN_WRONG"
    assert refusal(address, tls_ca=make_certificate(tmp_path, "other")[0], token="sesame") == "UNREACHABLE"
    for name, value in {"SERVER": address, "TOKEN_FILE": token, "TLS_CA": cert}.items():
        monkeypatch.setenv(f"BATCHPROOF_{name}", str(value))
    with Client() as client:
        assert client.verify(model, POINTS, LABELS, epsilon=0.1).wait().robust == 2


def test_client_certificates(start_gateway: StartGateway, tmp_path: Path) -> None:
    cert, key = make_certificate(tmp_path, "server")
    own_cert, own_key = make_certificate(tmp_path, "client")
    address = start_gateway("--tls-cert", cert, "--tls-key", key, "--tls-client-ca", own_cert).address
    assert refusal(address, tls_ca=cert) == "UNREACHABLE"
    with Client(address, tls_ca=cert, tls_cert=own_cert, tls_key=own_key) as client:
        assert list(client.jobs()) == []


def test_plain_text_stays_on_this_machine_unless_waived() -> None:
    hosts = ["127.0.0.1", "::1", "localhost", "localhost.example"]
    assert [load_security().uses_tls(host) for host in hosts] == [False, False, False, True]
    assert not load_security(insecure=True).uses_tls("localhost.example")


def test_bad_connection_settings() -> None:
    with pytest.raises(BatchproofError, match="HOST:PORT"):
        Client("http://localhost")
    with pytest.raises(BatchproofError, match="token is empty"):
        load_security(token=" ")
    with pytest.raises(BatchproofError, match="together"):
        load_security(tls_cert=__file__)
