from batchproof._results import verdict_of
from batchproof.v1 import verdict_pb2


def test_an_unknown_says_how_near_the_proof_came() -> None:
    message = verdict_pb2.Verdict(kind=verdict_pb2.VERDICT_KIND_UNKNOWN, margin_bound=-0.25)
    result = verdict_of(message, (1,))
    assert (result.verdict, result.margin_bound, result.margin_found) == ("unknown", -0.25, None)
