"""Trains the demo's classifier on Fashion-MNIST, and writes it to examples/ with some test images.

Needs torch, numpy and onnx, and the four IDX files that Debian's dataset-fashion-mnist installs.
Interval-bound training (Gowal et al., 2018) keeps the boxes of late layers tight, which is what lets
a batch of inputs be proved jointly.
"""

import argparse
import gzip
import struct
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

EPSILON = 0.05
STEPS = 4000
BATCH_SIZE = 64
TEST_IMAGES = 500


def read_idx(path: Path) -> NDArray[np.uint8]:
    content = gzip.decompress(path.read_bytes())
    rank = content[3]
    shape = struct.unpack_from(f">{rank}I", content, 4)
    return np.frombuffer(content, np.uint8, offset=4 + 4 * rank).reshape(shape)


def write_idx(path: Path, values: NDArray[np.uint8]) -> None:
    header = struct.pack(f">4B{values.ndim}I", 0, 0, 8, values.ndim, *values.shape)
    path.write_bytes(gzip.compress(header + values.tobytes(), mtime=0))


def build_model() -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(1, 8, kernel_size=4, stride=2),
        nn.ReLU(),
        nn.Conv2d(8, 16, kernel_size=4, stride=2),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(16 * 5 * 5, 64),
        nn.ReLU(),
        nn.Linear(64, 10),
    )


def worst_scores(model: nn.Sequential, images: Tensor, labels: Tensor, epsilon: float) -> Tensor:
    """An upper bound on each class's score less the label's, over the ball around each image."""
    lower, upper = (images - epsilon).clamp(0, 1), (images + epsilon).clamp(0, 1)
    *hidden, last = model
    for layer in hidden:
        centre, radius = (upper + lower) / 2, (upper - lower) / 2
        if isinstance(layer, nn.Conv2d):
            radius = functional.conv2d(radius, layer.weight.abs(), stride=layer.stride)
        elif isinstance(layer, nn.Linear):
            radius = functional.linear(radius, layer.weight.abs())
        else:
            lower, upper = layer(lower), layer(upper)
            continue
        centre = layer(centre)
        lower, upper = centre - radius, centre + radius
    assert isinstance(last, nn.Linear)
    weights = last.weight - last.weight[labels].unsqueeze(1)
    worst = weights.clamp(min=0) @ upper.unsqueeze(2) + weights.clamp(max=0) @ lower.unsqueeze(2)
    return worst.squeeze(2) + last.bias - last.bias[labels].unsqueeze(1)


def train(pixels: NDArray[np.uint8], classes: NDArray[np.uint8]) -> nn.Sequential:
    model = build_model()
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, max_lr=5e-3, total_steps=STEPS)
    for step in range(STEPS):
        rows = torch.randint(len(pixels), (BATCH_SIZE,)).numpy()
        images = torch.tensor(pixels[rows]).unsqueeze(1) / 255
        labels = torch.tensor(classes[rows]).long()
        epsilon = EPSILON * min(1, 2 * step / STEPS)
        clean = functional.cross_entropy(model(images), labels)
        robust = functional.cross_entropy(worst_scores(model, images, labels, epsilon), labels)
        optimizer.zero_grad()
        (clean + robust).backward()
        optimizer.step()
        schedule.step()
    return model.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent.parent / "examples")
    options = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)

    model = train(
        read_idx(options.data / "train-images-idx3-ubyte.gz"),
        read_idx(options.data / "train-labels-idx1-ubyte.gz"),
    )
    torch.onnx.export(
        model,
        (torch.zeros(1, 1, 28, 28),),
        options.out / "fashion.onnx",
        input_names=["image"],
        output_names=["scores"],
        opset_version=17,
        dynamo=False,
    )
    for name, source in [("images", "t10k-images-idx3"), ("labels", "t10k-labels-idx1")]:
        values = read_idx(options.data / f"{source}-ubyte.gz")[:TEST_IMAGES]
        write_idx(options.out / f"fashion-{name}.idx.gz", values)


if __name__ == "__main__":
    main()
