"""A real gateway on loopback, and a model that can be solved by hand."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

ROOT = Path(__file__).parents[3]
COMMAND = [sys.executable, "-m", "batchproof"]
FASHION = ROOT / "examples/fashion.onnx"

# The model scores class i with max(x[i], 0), so the radius of each point is half of the gap in it.
POINTS = np.array([[0.9, 0.1], [0.55, 0.45], [0.2, 0.8], [0.3, 0.6]], dtype=np.float32)
LABELS = [0, 0, 1, 0]
VERDICTS_AT_A_TENTH = ["robust", "not_robust", "robust", "not_robust"]


class Gateway:
    def __init__(self, state: Path, *flags: str | Path) -> None:
        self._command = [*COMMAND, "serve", "--workers", "1", "--state", str(state), *map(str, flags)]
        self.address = "127.0.0.1:0"
        self.start()

    def start(self) -> None:
        """On a free port at first, and then on the same one."""
        command = [*self._command, "--port", self.address.split(":")[1]]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        assert self._process.stdout
        with self._process.stdout as output:
            line = output.readline()
        assert line.startswith("listening on "), "the gateway did not start"
        self.address = line.split()[-1]

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


def check(folder: Path) -> str:
    command = [*COMMAND, "check", str(folder), "--json"]
    return str(json.loads(subprocess.check_output(command))["status"])


def save_model(path: Path, side_file: str | None = None) -> Path:
    nodes = [
        helper.make_node("MatMul", ["x", "first"], ["hidden"]),
        helper.make_node("Relu", ["hidden"], ["active"]),
        helper.make_node("MatMul", ["active", "second"], ["y"]),
    ]
    x, y = (helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, 2]) for name in "xy")
    weights = [numpy_helper.from_array(np.eye(2, dtype=np.float32), name) for name in ("first", "second")]
    graph = helper.make_graph(nodes, "larger", [x], [y], weights)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    onnx.save(model, path, save_as_external_data=bool(side_file), location=side_file, size_threshold=0)
    return path


def fashion(count: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    def read(name: str, header: int) -> NDArray[np.uint8]:
        data = gzip.decompress((ROOT / f"examples/fashion-{name}.idx.gz").read_bytes())
        return np.frombuffer(data, np.uint8, offset=header)

    return read("images", 16).reshape(-1, 1, 28, 28)[:count], read("labels", 8)[:count]


def make_certificate(folder: Path, name: str) -> tuple[Path, Path]:
    """Self-signed for loopback, and therefore also its own authority."""
    cert, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [*request.split(), *subject, "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    return cert, key
