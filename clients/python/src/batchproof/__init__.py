"""A client of the batchproof gateway: NumPy arrays and an ONNX file in, verdicts out."""

from batchproof._client import Client
from batchproof._errors import BatchproofError
from batchproof._job import Job
from batchproof._results import Bracket, Status, Verdict
from batchproof._settings import JobOptions

__all__ = ["BatchproofError", "Bracket", "Client", "Job", "JobOptions", "Status", "Verdict"]
