"""What `batchproof.verify` adds to the solver's time. Run it with a Python that has the wheel installed.

It takes one worker, so that the inputs' seconds add up to the time spent solving.
"""

import time
import warnings
from pathlib import Path

import batchproof

EXAMPLES = Path(__file__).parents[1] / "examples"
FILES = [EXAMPLES / name for name in ("fashion.onnx", "fashion-images.idx.gz", "fashion-labels.idx.gz")]

warnings.simplefilter("ignore", batchproof.BatchproofNote)
print("| Call | Inputs | Seconds | Solver | Added |\n|---|---|---|---|---|")
for call, count in enumerate((10, 10, 100, 500), start=1):
    start = time.perf_counter()
    run = batchproof.verify(*FILES, epsilon=2 / 255, first=count, workers=1, progress=False)
    seconds, solver = time.perf_counter() - start, sum(each.seconds for each in run)
    print(f"| {call} | {count} | {seconds:.2f} | {solver:.2f} | {seconds - solver:.2f} |")
