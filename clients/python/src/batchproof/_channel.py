"""Opens a channel by the same rules and variables as the command line."""

import ipaddress
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from batchproof._errors import invalid

StrPath = str | os.PathLike[str]

_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 2000),
    # A watch may be silent for minutes, and only pings tell that from a machine that has vanished.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.use_local_subchannel_pool", 1),
)


@dataclass(frozen=True)
class Security:
    token: str | None = field(repr=False)
    ca: bytes | None
    cert: bytes | None
    key: bytes | None = field(repr=False)
    insecure: bool

    def uses_tls(self, host: str) -> bool:
        """With certificates, and to other machines unless that is waived."""
        return self.ca is not None or self.cert is not None or not (_is_loopback(host) or self.insecure)


def load_security(
    *,
    token: str | None = None,
    tls_ca: StrPath | None = None,
    tls_cert: StrPath | None = None,
    tls_key: StrPath | None = None,
    insecure: bool | None = None,
) -> Security:
    cert, key = _read(tls_cert, "TLS_CERT"), _read(tls_key, "TLS_KEY")
    if (cert is None) != (key is None):
        raise invalid("give tls_cert and tls_key together")
    if token is None:
        stored = _read(None, "TOKEN_FILE")
        token = os.environ.get("BATCHPROOF_TOKEN") if stored is None else stored.decode("latin-1")
    # An empty token is most often a secret that failed to load, so it must not mean "no token".
    if token is not None and not re.fullmatch(r"[!-~]+", token := token.strip()):
        raise invalid("the token is empty or is not one word of printable ASCII")
    if insecure is None:
        insecure = os.environ.get("BATCHPROOF_INSECURE") in ("1", "true")
    return Security(token, _read(tls_ca, "TLS_CA"), cert, key, insecure)


def open_channel(server: str, security: Security) -> grpc.Channel:
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})", server)
    if not match or not 0 < int(match[3]) < 65536:
        raise invalid(f"{server!r} is not a server address: expected HOST:PORT, such as 127.0.0.1:50051")
    host = match[1] or match[2]
    options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not _is_loopback(host)))]
    if not security.uses_tls(host):
        return grpc.insecure_channel(f"dns:///{server}", options)
    credentials = grpc.ssl_channel_credentials(security.ca, security.key, security.cert)
    return grpc.secure_channel(f"dns:///{server}", credentials, options)


def _is_loopback(host: str) -> bool:
    """Judged from the text alone: a name other than `localhost` may resolve to anything."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _read(path: StrPath | None, variable: str) -> bytes | None:
    path = path or os.environ.get(f"BATCHPROOF_{variable}")
    try:
        return Path(path).read_bytes() if path else None
    except OSError as error:
        # The path stays out of the message, in case someone gave the secret in its place.
        raise invalid(f"cannot read the file given as {variable.lower()} ({error.strerror})") from None
