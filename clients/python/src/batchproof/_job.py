"""A handle on a job that runs on the server."""

from collections.abc import Iterator
from typing import Generic, TypeVar, cast

import grpc

from batchproof._connection import Connection
from batchproof._errors import BatchproofError
from batchproof._results import Bracket, Point, Status, Verdict, bracket_of, point_of, status_of, verdict_of
from batchproof.v1 import gateway_pb2

Result_co = TypeVar("Result_co", bound=Verdict | Bracket, covariant=True)

_CODES = {code.value[0]: code for code in grpc.StatusCode}


class Job(Generic[Result_co]):
    """Iterate over it for the results. The job goes on whether or not anyone does."""

    def __init__(self, connection: Connection, job_id: str, input_shape: tuple[int, ...]) -> None:
        self.id = job_id
        self._connection = connection
        self._api = connection.api
        self._shape = input_shape

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def __iter__(self) -> Iterator[Result_co]:
        return self.watch()

    def watch(self, *, counterexamples: bool = True) -> Iterator[Result_co]:
        """Every result from the first, once each, as it is decided, across restarts of the server.

        If the job fails or is cancelled, this raises after the results that there are.
        """
        job = gateway_pb2.Job()
        for response in self._connection.watch(self.id, counterexamples=counterexamples):
            if response.HasField("job"):
                job = response.job
            yield from (cast(Result_co, verdict_of(each, self._shape)) for each in response.verdicts)
            yield from (cast(Result_co, bracket_of(each, self._shape)) for each in response.brackets)
        _demand_success(job)

    def results(self, *, counterexamples: bool = True) -> list[Result_co]:
        """Waits for all results, and returns them in the order of the inputs."""
        return sorted(self.watch(counterexamples=counterexamples), key=lambda result: result.index)

    def wait(self) -> Status:
        """Waits for the totals. Raises if the job fails or is cancelled."""
        for _ in self.watch(counterexamples=False):
            pass
        return self.status()

    def status(self) -> Status:
        request = gateway_pb2.GetJobRequest(job_id=self.id)
        return status_of(self._connection.call(self._api.GetJob, request).job)

    def counterexample(self, index: int) -> Point:
        request = gateway_pb2.GetCounterexampleRequest(job_id=self.id, index=index)
        response = self._connection.call(self._api.GetCounterexample, request)
        return point_of(response.point, response.point_float64, self._shape)

    def certificate(self, index: int) -> bytes:
        """The encoded proof of one input, if the job was submitted with `certificates=True`."""
        request = gateway_pb2.GetCertificateRequest(job_id=self.id, index=index)
        return self._connection.download(self._api.GetCertificate, request)

    def report(self) -> str:
        """A self-contained HTML page of the results so far."""
        request = gateway_pb2.GetReportRequest(job_id=self.id)
        return self._connection.download(self._api.GetReport, request).decode()

    def cancel(self) -> Status:
        """Stops the job and keeps its results so far."""
        request = gateway_pb2.CancelJobRequest(job_id=self.id)
        return status_of(self._connection.call(self._api.CancelJob, request).job)

    def delete(self) -> None:
        """Stops the job and frees its storage."""
        self._connection.call(self._api.DeleteJob, gateway_pb2.DeleteJobRequest(job_id=self.id))


def _demand_success(job: gateway_pb2.Job) -> None:
    if job.state == gateway_pb2.JOB_STATE_SUCCEEDED:
        return
    if job.HasField("failure"):
        code = _CODES.get(job.failure.code, grpc.StatusCode.UNKNOWN)
        raise BatchproofError(code, job.failure.reason, job.failure.message)
    if job.state == gateway_pb2.JOB_STATE_CANCELLED:
        raise BatchproofError(grpc.StatusCode.CANCELLED, "CANCELLED", f"job {job.id} was cancelled")
    raise BatchproofError(grpc.StatusCode.INTERNAL, "INTERNAL", "the watch ended before the job had")
