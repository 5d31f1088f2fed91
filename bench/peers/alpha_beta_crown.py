"""Calls an installed α,β-CROWN on the CPU, in its data-set mode.

Usage: python alpha_beta_crown.py VERIFIER_FOLDER DENSE_CONFIG CONVOLUTIONAL_CONFIG [FLAG...] TASK

The configurations are its own, relative to the folder. Their model, data, ε and time-out are replaced.
It was tried at commit 8250d5f, with PyTorch 2.8. A ReLU after the scores is dropped, as in its VNN-COMP
settings.

`--pgd_order after` favours it: its ConvSmall settings attack every input first, with 100 restarts, which is
slow on a CPU. Its dense settings refine bounds with Gurobi, whose pip licence allows 2,000 variables: enough
for the first layers of a 6x100 network. `--complete_verifier bab` does without Gurobi.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import onnx
import yaml
from task import Task, Verdict, answer, read_task

LOADERS = Path(__file__).resolve().with_name("torch_loaders.py")


def verdict_of(status: str) -> Verdict:
    if status.startswith("unsafe"):
        return "not_robust"
    return "robust" if status.startswith("safe") else "unknown"


def configure(recommended: Path, task: Task, path: str) -> str:
    config = yaml.safe_load(recommended.read_text())
    config.setdefault("general", {})["device"] = "cpu"
    config["model"] = {"name": f'Customized("{LOADERS}", "load_model", "{path}")'}
    config["data"] = {"dataset": f'Customized("{LOADERS}", "load_boxes", "{path}")'}
    config["data"]["num_outputs"] = task.classes
    config["specification"] = {"type": "box"}
    config.setdefault("bab", {})["timeout"] = task.timeout
    config.setdefault("solver", {}).setdefault("mip", {})["parallel_solvers"] = task.cores
    return str(yaml.safe_dump(config))


def main() -> None:
    folder, dense, convolutional, *flags, path = sys.argv[1:]
    verifier = Path(folder).resolve()
    task = read_task(path)
    has_convolution = any(node.op_type == "Conv" for node in onnx.load(task.model).graph.node)
    recommended = verifier / (convolutional if has_convolution else dense)
    environment = {**os.environ, "OMP_NUM_THREADS": str(task.cores), "PYTHONPATH": str(LOADERS.parent)}
    with tempfile.TemporaryDirectory(dir=Path(path).parent) as scratch:
        config = Path(scratch, "config.yaml")
        config.write_text(configure(recommended, task, path))
        command = [sys.executable, "-u", str(verifier / "abcrown.py"), "--config", str(config), *flags]
        with subprocess.Popen(
            command, cwd=scratch, env=environment, stdout=subprocess.PIPE, text=True
        ) as peer:
            # Such as "Result: safe-incomplete in 0.1234 seconds".
            results = (line.split() for line in peer.stdout or [] if line.startswith("Result: "))
            for position, words in enumerate(results):
                answer(position, verdict_of(words[1]), float(words[-2]))
    sys.exit(peer.returncode)


if __name__ == "__main__":
    main()
