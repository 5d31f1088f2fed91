"""Regions other than the L-infinity ball."""

from pathlib import Path

import numpy as np
import pytest
from support import FASHION, LABELS, POINTS, fashion

import batchproof
from batchproof import BatchproofError, Client


def test_an_l2_ball_is_smaller_than_the_box(client: Client, model: Path) -> None:
    # The gap of 0.8 closes at an L-infinity distance of 0.4, and at an L2 distance of 0.566.
    (bracket,) = client.radius(model, POINTS[:1], LABELS[:1], max_epsilon=1, perturbation="l2").results()
    assert bracket.proved_up_to is not None
    assert 0.55 < bracket.proved_up_to < 0.566
    assert bracket.parameters == {"distance": bracket.refuted_at}


def test_a_patch_is_named_by_its_corner(client: Client) -> None:
    images, labels = fashion(1)
    (remote,) = client.verify(FASHION, images, labels, epsilon=20, perturbation="patch").results()
    (local,) = batchproof.verify(FASHION, images, labels, epsilon=20, perturbation="patch")
    for verdict in remote, local:
        assert verdict.parameters is not None
        assert verdict.counterexample is not None
        row, column = verdict.parameters["row"], verdict.parameters["column"]
        changed = ~np.isclose(verdict.counterexample.reshape(28, 28), images[0, 0] / 255)
        assert changed.sum() == changed[row : row + 20, column : column + 20].sum() > 0


def test_a_patch_needs_an_image(client: Client, model: Path) -> None:
    with pytest.raises(BatchproofError, match="needs images"):
        client.verify(model, POINTS, LABELS, epsilon=1, clip=(0, 1), perturbation="patch").results()
