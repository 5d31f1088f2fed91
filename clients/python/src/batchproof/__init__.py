"""Proves or refutes the robustness of a classifier, for every input of a set.

`verify`, `radius`, `load` and `compare` need nothing but this package. `Client` manages jobs on a gateway.
"""

from batchproof._client import Client
from batchproof._errors import BatchproofError, BatchproofNote, BatchproofWarning
from batchproof._folders import Comparison, compare, load
from batchproof._job import Job
from batchproof._options import Options
from batchproof._results import Bracket, Status, Verdict
from batchproof._run import Counterexamples, Run
from batchproof._settings import JobOptions
from batchproof._verify import radius, verify

__all__ = [
    "BatchproofError",
    "BatchproofNote",
    "BatchproofWarning",
    "Bracket",
    "Client",
    "Comparison",
    "Counterexamples",
    "Job",
    "JobOptions",
    "Options",
    "Run",
    "Status",
    "Verdict",
    "compare",
    "load",
    "radius",
    "verify",
]
