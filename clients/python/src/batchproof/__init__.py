"""Proves or refutes the robustness of a classifier, for every input of a set.

`verify`, `radius`, `bounds`, `load` and `compare` need only this package. `Client` manages jobs on a gateway.
"""

from batchproof._bounds import Bounds, bounds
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
    "Bounds",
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
    "bounds",
    "compare",
    "load",
    "radius",
    "verify",
]
