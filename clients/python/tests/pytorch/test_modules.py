"""The verdicts on a PyTorch model are its own, and it is left as it was."""

import copy
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import torch
from support import LABELS, POINTS, VERDICTS_AT_A_TENTH
from torch import nn

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")


class Step(nn.Module):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__()
        self.function = function

    def forward(self, x: Any) -> Any:
        return self.function(x)


def larger(before: Any = lambda x: x) -> Any:
    """The model of `support.py`, in training mode."""
    module = nn.Sequential(Step(before), nn.Linear(2, 2, bias=False), nn.ReLU(), nn.Dropout())
    nn.init.eye_(module[1].weight)
    return module


def verdicts(model: Any, **options: Any) -> list[str]:
    return [each.verdict for each in batchproof.verify(model, POINTS, LABELS, epsilon=0.1, **options)]


@pytest.mark.parametrize("wrap", [lambda module: module, nn.DataParallel, torch.compile, nn.Module.double])
def test_a_module_in_training_mode(wrap: Any) -> None:
    module = larger()
    assert verdicts(wrap(module)) == VERDICTS_AT_A_TENTH
    assert module.training


@pytest.mark.parametrize(
    ("batch", "open_axes"), [(1, None), (4, None), (4, [{0: torch.export.Dim("batch")}])]
)
def test_an_exported_program(batch: int, open_axes: Any) -> None:
    program = torch.export.export(larger().eval(), (torch.zeros(batch, 2),), dynamic_shapes=open_axes)
    assert verdicts(program) == VERDICTS_AT_A_TENTH


def test_what_evaluation_mode_changes_is_changed_in_a_copy() -> None:
    class Folding(nn.Linear):  # type: ignore[misc]
        def train(self, mode: bool = True) -> Any:
            self.weight.data = torch.zeros(2, 2) if mode else torch.eye(2)
            return super().train(mode)

    module = Folding(2, 2, bias=False).train()
    module.lock, module.cached = threading.Lock(), module.weight * 2
    before = copy.deepcopy(module.state_dict())
    assert verdicts(module) == VERDICTS_AT_A_TENTH
    torch.testing.assert_close(module.state_dict(), before)


def test_a_closure_that_would_train_the_original_is_refused() -> None:
    module: Any = larger(lambda x: module.dropout(x))
    module.dropout = nn.Dropout()
    with pytest.raises(BatchproofError, match=r"'dropout'.*model\.eval\(\)"):
        verdicts(module)
    assert verdicts(module.eval()) == VERDICTS_AT_A_TENTH


def test_a_branch_on_the_shape_is_exported_and_resumes(tmp_path: Path) -> None:
    module = larger(lambda x: x if x.shape[1] == 2 else -x)
    assert verdicts(module, out=tmp_path, first=1) == VERDICTS_AT_A_TENTH[:1]
    # In place of a later process, which has no export yet.
    batchproof._torch_onnx._translations.clear()
    assert verdicts(module, out=tmp_path) == VERDICTS_AT_A_TENTH


@pytest.mark.parametrize(
    ("before", "line"),
    [
        (lambda x: -x if x.max() > 5 else x, r"x\.max"),
        (lambda x: x if torch.equal(x, x.clamp(-4, 4)) else -x, r"torch\.equal"),
        (lambda x: torch.from_numpy(x.numpy().clip(-4, 4)), r"x\.numpy"),
        (lambda x: setattr(x, "data", x.clamp(-4, 4)) or x, "setattr"),  # type: ignore[func-returns-value]
    ],
)
def test_a_step_that_a_trace_would_miss_is_refused_though_no_input_meets_it(before: Any, line: str) -> None:
    with pytest.raises(BatchproofError, match=rf"{line}.*test_modules\.py line \d+.*must not branch"):
        verdicts(larger(before))


def test_a_write_through_data_is_exported() -> None:
    def limit(x: Any) -> Any:
        x = x * 1
        x.data.clamp_(max=4)
        x.data /= 2
        return x

    # After normalisation, both values of the first input are past the limit, and tie.
    run = batchproof.verify(larger(limit), [[0.9, 0.5], [0.9, 0.1]], [0, 0], epsilon=0.01, std=[0.1])
    assert [each.verdict for each in run] == ["not_robust", "robust"]


@pytest.mark.parametrize(("value", "place"), [(0.9, "centre"), (0.8, "worst point")])
def test_a_step_that_hides_from_the_export_is_named(value: float, place: str) -> None:
    def hiding(x: Any) -> Any:
        return x.flip(1) if not torch.compiler.is_compiling() and abs(x[0, 0] - value) < 0.01 else x

    with pytest.raises(BatchproofError, match=rf"Step\.forward \(the layer '0'\): at the {place} of input 0"):
        verdicts(larger(hiding))


def test_an_export_is_kept_until_the_module_changes(monkeypatch: pytest.MonkeyPatch) -> None:
    signs: dict[str, Any] = {"factor": 1.0, "tensor": torch.ones(2)}
    module = larger(lambda x: x * signs["factor"] * signs["tensor"] + 1)
    translations = []
    translate = torch.onnx.export
    monkeypatch.setattr(torch.onnx, "export", lambda *a, **k: translations.append(1) or translate(*a, **k))  # type: ignore[func-returns-value]

    def predicted() -> int:
        return batchproof.verify(module, POINTS[:1], epsilon=0)[0].predicted

    assert (predicted(), predicted(), len(translations)) == (0, 0, 1)
    # None of these raises the version of a parameter, or shows among the module's attributes.
    signs["factor"] = -1.0
    assert predicted() == 1
    signs["tensor"].data.neg_()
    assert predicted() == 0
    module[1].weight.data.copy_(torch.eye(2).flip(0))
    assert (predicted(), len(translations)) == (1, 4)


def test_outputs_have_their_names() -> None:
    module = Step(lambda x: {"features": x.repeat(1, 2), "scores": x.relu()})
    assert verdicts(module, output="scores") == VERDICTS_AT_A_TENTH


def test_channel_last_bytes_reach_a_convolution() -> None:
    torch.manual_seed(0)
    module = nn.Sequential(nn.Conv2d(3, 4, 3), nn.BatchNorm2d(4), nn.ReLU(), nn.Flatten(), nn.Linear(144, 3))
    images = np.random.default_rng(0).integers(0, 256, (12, 8, 8, 3), dtype=np.uint8)
    mean, std = torch.tensor([0.2, 0.5, 0.7]), torch.tensor([0.1, 0.2, 0.3])
    labels = module.eval()(((torch.from_numpy(images) / 255 - mean) / std).permute(0, 3, 1, 2)).argmax(1)
    assert batchproof.verify(module, images, labels, epsilon=0, mean=mean, std=std).robust == 12


def test_a_regressor_stays_near_its_value_and_agrees_with_its_rounded_copy() -> None:
    model = nn.Sequential(nn.Linear(2, 2, bias=False), nn.ReLU(), nn.Linear(2, 1, bias=False))
    model[0].weight.data, model[2].weight.data = torch.eye(2), torch.tensor([[1.0001, 0]])
    inputs = np.array([[1.0, 0], [-1, 0]], dtype=np.float32)
    run = batchproof.verify(model, inputs, epsilon=0.5, property="near", within=0.25)
    assert [each.verdict for each in run] == ["not_robust", "robust"]
    rounded = copy.deepcopy(model).half().float()
    run = batchproof.verify(model, inputs, epsilon=0.5, property="agrees", against=rounded, within=5e-5)
    assert [each.verdict for each in run] == ["not_robust", "robust"]
