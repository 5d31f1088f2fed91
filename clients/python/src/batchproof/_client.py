"""Submits jobs and finds them again."""

import os
import re
from collections.abc import Iterator
from typing import Any, Self, Unpack

import grpc
import numpy as np
from numpy.typing import ArrayLike

from batchproof._channel import StrPath, load_security
from batchproof._connection import Connection, hash_of
from batchproof._errors import BatchproofError, checking_arguments, converting
from batchproof._inputs import Clip, balls, boxes, labels_of, per_feature
from batchproof._job import Job
from batchproof._model import encode_model
from batchproof._perturbations import state_image
from batchproof._results import Bracket, Status, Verdict, status_of
from batchproof._settings import JobOptions, request_of
from batchproof._version import __version__
from batchproof.v1 import gateway_pb2, job_pb2

# Deleting another job can free a blob between its upload and the creation of ours.
_UPLOAD_ATTEMPTS = 5


def _numbers_of(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


class Client:
    """A connection to the gateway at HOST:PORT. It dials on first use, and threads may share it.

    An argument that is left out comes from its `BATCHPROOF_*` variable, as on the command line. Any host but
    loopback is called over TLS, unless `insecure` is set. `patience` is how many seconds to wait for a server
    that has answered before and has gone away.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls_ca: StrPath | None = None,
        tls_cert: StrPath | None = None,
        tls_key: StrPath | None = None,
        insecure: bool | None = None,
        patience: float = 300,
    ) -> None:
        server = server or os.environ.get("BATCHPROOF_SERVER") or "127.0.0.1:50051"
        security = load_security(
            token=token, tls_ca=tls_ca, tls_cert=tls_cert, tls_key=tls_key, insecure=insecure
        )
        self._connection = Connection(server, security, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Hangs up. Jobs go on."""
        self._connection.close()

    @checking_arguments
    def verify(
        self,
        model: StrPath,
        inputs: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        epsilon: ArrayLike,
        scale: float | None = None,
        clip: Clip = "auto",
        **options: Unpack[JobOptions],
    ) -> Job[Verdict]:
        """Starts a job that gives each input a verdict over the ball of radius `epsilon` around it.

        `inputs` has one input per entry of its first axis, in the model's layout. They are divided by
        `scale`, and `epsilon` (a number, or one per feature) is in the resulting units. By default uint8
        images are divided by 255 and clipped to [0, 1], and floats are neither scaled nor clipped. With no
        labels, the model's own predictions are verified.
        """
        with converting("verify()"):
            input_set, region = balls(inputs, epsilon, scale, clip)
            region.epsilon.extend(per_feature("epsilon", epsilon, tuple(input_set.shape)))
        return self._submit(model, input_set, labels, region, options, inputs)

    @checking_arguments
    def verify_boxes(
        self,
        model: StrPath,
        lower: ArrayLike,
        upper: ArrayLike,
        labels: ArrayLike | None = None,
        **options: Unpack[JobOptions],
    ) -> Job[Verdict]:
        """As `verify`, over the box from `lower[i]` to `upper[i]` for each i. Nothing is scaled."""
        with converting("verify_boxes()"):
            input_set = boxes(lower, upper)
        return self._submit(model, input_set, labels, job_pb2.JobSpec(), options, lower)

    @checking_arguments
    def radius(
        self,
        model: StrPath,
        inputs: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        max_epsilon: float,
        scale: float | None = None,
        clip: Clip = "auto",
        **options: Unpack[JobOptions],
    ) -> Job[Bracket]:
        """Starts a job that brackets each input's radius, by default to a hundredth of `max_epsilon`."""
        with converting("radius()"):
            input_set, region = balls(inputs, max_epsilon, scale, clip)
            tolerance = options.pop("tolerance", None)
            region.radius.CopyFrom(job_pb2.RadiusSearch(max_epsilon=max_epsilon, tolerance=tolerance or 0))
        return self._submit(model, input_set, labels, region, options, inputs)

    def job(self, job_id: str, *, input_shape: tuple[int, ...] = (-1,)) -> Job[Verdict | Bracket]:
        """A job that was submitted earlier. Its counterexamples are flat unless `input_shape` is given."""
        return Job(self._connection, job_id, input_shape)

    def jobs(self) -> Iterator[Status]:
        """Every job on the server, newest first."""
        request = gateway_pb2.ListJobsRequest()
        while True:
            page = self._connection.call(self._connection.api.ListJobs, request)
            yield from map(status_of, page.jobs)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _submit(
        self,
        model: StrPath,
        inputs: job_pb2.InputSet,
        labels: ArrayLike | None,
        region: job_pb2.JobSpec,
        options: JobOptions,
        given: object,
    ) -> Job[Any]:
        with converting("an option"):
            request = request_of(options)
        columns = list(getattr(given, "columns", ()))
        with converting("labels"):
            inputs.MergeFrom(labels_of(labels, len(np.asarray(given)), options))
        if request.spec.increasing or request.spec.decreasing:
            inputs.description.feature_names.extend(map(str, columns))
        request.spec.MergeFrom(region)
        state_image(request.spec, inputs.shape, options.get("channels_last"))
        blobs = encode_model(model, columns, options.get("against")), inputs.SerializeToString()
        request.spec.model_hash, request.spec.inputs_hash = map(hash_of, blobs)
        created = self._create(request, blobs)
        job: Job[Any] = Job(self._connection, created.job.id, tuple(inputs.shape))
        # A server drops the fields that it does not know, and would answer another question.
        if _numbers_of(created.release) < _numbers_of(__version__):
            job.cancel()
            message = f"the server may ignore settings of batchproof {__version__}: upgrade it"
            raise BatchproofError(grpc.StatusCode.FAILED_PRECONDITION, "UNSUPPORTED", message)
        return job

    def _create(
        self, request: gateway_pb2.CreateJobRequest, blobs: tuple[bytes, bytes]
    ) -> gateway_pb2.CreateJobResponse:
        attempts_left = _UPLOAD_ATTEMPTS
        while True:
            for blob in blobs:
                self._connection.upload(blob)
            try:
                return self._connection.call(self._connection.api.CreateJob, request)
            except BatchproofError as error:
                attempts_left -= 1
                if error.reason != "BLOB_NOT_FOUND" or attempts_left == 0:
                    raise
