"""An input's index is its position in the Dataset, however a DataLoader draws it, and none is lost."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
import torch
from support import LABELS, POINTS, VERDICTS_AT_A_TENTH
from torch.utils.data import (
    BatchSampler,
    DataLoader,
    IterableDataset,
    RandomSampler,
    SubsetRandomSampler,
    TensorDataset,
    WeightedRandomSampler,
    default_collate,
)

import batchproof
from batchproof import BatchproofError

pytestmark = pytest.mark.filterwarnings("ignore::batchproof.BatchproofNote")

DATASET = TensorDataset(torch.from_numpy(POINTS), torch.tensor(LABELS))
MANY = TensorDataset(torch.from_numpy(POINTS).repeat(50, 1))
EXPECTED = dict(enumerate(VERDICTS_AT_A_TENTH))


class Stream(IterableDataset):  # type: ignore[misc]
    def __iter__(self) -> Iterator[Any]:
        return (DATASET[index] for index in range(len(DATASET)))


def verdicts(model: Path, *data: Any, **options: Any) -> dict[int, str]:
    return {each.index: each.verdict for each in batchproof.verify(model, *data, epsilon=0.1, **options)}


@pytest.mark.parametrize(
    "data",
    [
        DATASET.tensors,
        [DATASET],
        [Stream()],
        [DataLoader(DATASET, batch_size=None)],
        [DataLoader(DATASET, batch_size=3, shuffle=True, drop_last=True)],
        [DataLoader(DATASET, batch_size=3, shuffle=True), LABELS],
        [DataLoader(DATASET, batch_sampler=BatchSampler(RandomSampler(DATASET), 3, drop_last=True))],
        [DataLoader(DATASET, batch_sampler=[[3, 1], [2], [0]])],
        [DataLoader(Stream(), batch_size=3, drop_last=True, num_workers=2)],
    ],
)
def test_every_input_is_at_its_own_index(model: Path, data: Any) -> None:
    assert verdicts(model, *data) == EXPECTED


def test_a_sampler_selects(model: Path) -> None:
    loader = DataLoader(DATASET, batch_size=2, sampler=SubsetRandomSampler([2, 1]))
    assert verdicts(model, loader) == verdicts(model, loader, LABELS) == {1: "not_robust", 2: "robust"}
    assert verdicts(model, loader, first=1) == {1: "not_robust"}
    assert verdicts(model, DataLoader(DATASET, sampler=range(2))) == {0: "robust", 1: "not_robust"}
    with pytest.raises(BatchproofError, match="sampler and indices"):
        verdicts(model, loader, indices=[0])


def test_the_loaders_collate_fn_applies(model: Path) -> None:
    loader = DataLoader(DATASET, shuffle=True, collate_fn=lambda items: default_collate(items)[0].flip(1))
    assert [each.predicted for each in batchproof.verify(model, loader, epsilon=0)] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    "loader",
    [
        DataLoader(MANY, sampler=WeightedRandomSampler([1] * 200, 200)),
        DataLoader(MANY, sampler=RandomSampler(MANY, num_samples=50)),
        DataLoader(MANY, batch_size=2, collate_fn=lambda items: default_collate(items[:1])),
    ],
)
def test_a_loader_that_loses_inputs_is_refused(model: Path, loader: Any) -> None:
    with pytest.raises(BatchproofError, match="sampler"):
        verdicts(model, loader)


def image_folder(*names: str) -> Any:
    """With the attributes of torchvision's ImageFolder."""
    dataset = TensorDataset(torch.tensor([[0.9, 0.1]]), torch.tensor([0]))
    numbers = {name: number for number, name in enumerate(names)}
    vars(dataset).update(class_to_idx=numbers, samples=[(f"photos/{names[0]}/1.png", 0)])
    return dataset


def test_folders_are_classes_only_if_they_are_all_of_the_models(model: Path) -> None:
    assert batchproof.verify(model, image_folder("ants", "bees"), epsilon=0).summary["classNames"] == [
        "ants",
        "bees",
    ]
    with pytest.raises(BatchproofError, match=r'class_names.*expected 2 .*"bees"'):
        batchproof.verify(model, DataLoader(image_folder("bees")), epsilon=0)
    assert (
        batchproof.verify(model, image_folder("bees"), epsilon=0, class_names=["ants", "bees"])[0].label == 1
    )
