"""These need the extra `torch`, which is too large for CI. Run them with `pytest tests/pytorch`."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
import torch
from pages import blocks_of, run_blocks
from support import LABELS, POINTS, VERDICTS_AT_A_TENTH
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import batchproof

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

DATASET = TensorDataset(torch.from_numpy(POINTS), torch.tensor(LABELS))


def larger(before: Any = lambda x: x) -> Any:
    """The model of `support.py`, in training mode."""
    module = nn.Sequential(nn.Linear(2, 2, bias=False), nn.ReLU(), nn.Dropout(), nn.Linear(2, 2, bias=False))
    for weights in module.parameters():
        nn.init.eye_(weights)
    module.register_forward_pre_hook(lambda _, inputs: before(*inputs))
    return module


@pytest.mark.parametrize("data", [DATASET.tensors, [DATASET], [DataLoader(DATASET, batch_size=3)]])
def test_each_kind_of_data(data: Any) -> None:
    module = larger()
    assert [each.verdict for each in batchproof.verify(module, *data, epsilon=0.1)] == VERDICTS_AT_A_TENTH
    assert module.training


def test_readme(tmp_path: Path) -> None:
    output = run_blocks(blocks_of("README.md", "python"), "python", tmp_path)
    assert output.count("of 100 inputs are proved robust") == 2


def test_a_branch_on_the_shape_is_exported_and_resumes(tmp_path: Path) -> None:
    module = larger(lambda x: x if x.shape[1] == 2 else -x)
    assert batchproof.verify(module, DATASET, epsilon=0.1, out=tmp_path, first=1).robust == 1
    assert batchproof.verify(module, DATASET, epsilon=0.1, out=tmp_path, first=4).robust == 2


def test_a_branch_on_values_is_refused_though_no_input_takes_it() -> None:
    with pytest.raises(batchproof.BatchproofError, match="must not branch"):
        batchproof.verify(larger(lambda x: -x if x.max() > 5 else x), DATASET, epsilon=10, clip=None)


def test_channel_last_bytes_reach_a_convolution() -> None:
    torch.manual_seed(0)
    module = nn.Sequential(nn.Conv2d(3, 4, 3), nn.BatchNorm2d(4), nn.ReLU(), nn.Flatten(), nn.Linear(144, 3))
    images = np.random.default_rng(0).integers(0, 256, (12, 8, 8, 3), dtype=np.uint8)
    labels = module.eval()(torch.from_numpy(images).permute(0, 3, 1, 2) / 255).argmax(1)
    assert batchproof.verify(module, images, labels, epsilon=0).robust == 12
