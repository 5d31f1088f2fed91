"""The gateway's API, with the patience to ride out a restart. Every call of it is safe to repeat."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import grpc

from batchproof._channel import Security, open_channel
from batchproof._errors import BatchproofError, error_of
from batchproof.v1 import gateway_pb2, gateway_pb2_grpc

_CHUNK_BYTES = 1 << 20
# A server that has never answered is more likely a wrong address than a restart.
_FIRST_CONTACT_SECONDS = 5.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 1.0

_log = logging.getLogger("batchproof")

Request = TypeVar("Request")
Response = TypeVar("Response")
Request_contra = TypeVar("Request_contra", contravariant=True)
Response_co = TypeVar("Response_co", covariant=True)
Metadata = tuple[tuple[str, str | bytes], ...]


class _Method(Protocol[Request_contra, Response_co]):
    def __call__(self, request: Request_contra, /, *, metadata: Metadata) -> Response_co: ...


class _Chunk(Protocol):
    @property
    def data(self) -> bytes: ...


def hash_of(blob: bytes) -> str:
    return hashlib.sha256(blob).hexdigest()


class Connection:
    def __init__(self, server: str, security: Security, patience: float) -> None:
        self._server = server
        self._patience = patience
        self._channel = open_channel(server, security)
        self._metadata: Metadata = (("authorization", f"Bearer {security.token}"),) if security.token else ()
        self._has_answered = False
        self.api = gateway_pb2_grpc.GatewayServiceStub(self._channel)

    def call(self, method: _Method[Request, Response], request: Request) -> Response:
        return self._repeat(lambda: method(request, metadata=self._metadata))

    def download(self, method: _Method[Request, Iterable[_Chunk]], request: Request) -> bytes:
        return self._repeat(lambda: b"".join(part.data for part in method(request, metadata=self._metadata)))

    def upload(self, blob: bytes) -> None:
        """Sends a blob unless the server has it."""
        name = hash_of(blob)

        def chunks() -> Iterator[gateway_pb2.UploadBlobRequest]:
            yield gateway_pb2.UploadBlobRequest(hash=name, size=len(blob))
            for start in range(0, len(blob), _CHUNK_BYTES):
                yield gateway_pb2.UploadBlobRequest(data=blob[start : start + _CHUNK_BYTES])

        try:
            self.call(self.api.StatBlob, gateway_pb2.StatBlobRequest(hash=name))
            return
        except BatchproofError as error:
            if error.reason != "BLOB_NOT_FOUND":
                raise
        self._repeat(lambda: self.api.UploadBlob(chunks(), metadata=self._metadata))

    def watch(self, job_id: str, *, counterexamples: bool) -> Iterator[gateway_pb2.WatchJobResponse]:
        """One unbroken watch, to the job's end."""
        request = gateway_pb2.WatchJobRequest(job_id=job_id, with_counterexamples=counterexamples)
        outage_start = None
        while True:
            stream = self.api.WatchJob(request, metadata=self._metadata)
            try:
                for response in stream:
                    self._has_answered, outage_start = True, None
                    request.cursor = response.cursor
                    yield response
                return
            except grpc.RpcError as failure:
                outage_start = self._ride_out(failure, outage_start)
            finally:
                stream.cancel()

    def close(self) -> None:
        self._channel.close()

    def _repeat(self, attempt: Callable[[], Response]) -> Response:
        outage_start = None
        while True:
            try:
                response = attempt()
            except grpc.RpcError as failure:
                outage_start = self._ride_out(failure, outage_start)
            else:
                self._has_answered = True
                return response

    def _ride_out(self, failure: grpc.RpcError, outage_start: float | None) -> float:
        """Returns the outage's start when it is time to try again, and raises if it never will be."""
        error = error_of(failure, self._server)
        self._has_answered |= error.reason != "UNREACHABLE"
        if error.code != grpc.StatusCode.UNAVAILABLE:
            raise error from None
        if outage_start is None:
            outage_start = time.monotonic()
            if self._has_answered:
                _log.warning("%s is unavailable; trying for %g s", self._server, self._patience)
        waited = time.monotonic() - outage_start
        if waited >= (self._patience if self._has_answered else min(self._patience, _FIRST_CONTACT_SECONDS)):
            raise error from None
        time.sleep(min(max(waited, _FIRST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS))
        return outage_start
