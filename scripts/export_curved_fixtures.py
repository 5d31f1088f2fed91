"""Writes the models with curves in importer/fixtures/curved, as PyTorch and scikit-learn export them.

Usage: python scripts/export_curved_fixtures.py (torch | sklearn)
"""

import sys
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "importer/fixtures/curved"


def export_torch() -> None:
    import torch
    from timm.models.vision_transformer import VisionTransformer
    from torch import nn

    def mobilenet_block() -> nn.Module:
        """MobileNetV3's inverted residual, with squeeze and excitation."""

        def forward(self: nn.Module, x: torch.Tensor) -> torch.Tensor:
            wide = self.widen(x)
            return x + self.narrow(wide * self.excite(wide))

        block = type("MobileNetBlock", (nn.Module,), {"forward": forward})()
        block.widen = nn.Sequential(
            nn.Conv2d(3, 8, 1),
            nn.BatchNorm2d(8),
            nn.Hardswish(),
            nn.Conv2d(8, 8, 3, padding=1, groups=8),
            nn.SiLU(),
        )
        block.excite = nn.Sequential(
            nn.AdaptiveAvgPool2d(1), nn.Conv2d(8, 4, 1), nn.ReLU(), nn.Conv2d(4, 8, 1), nn.Hardsigmoid()
        )
        block.narrow = nn.Conv2d(8, 3, 1)
        return block

    torch.manual_seed(0)
    models = {
        "gelu-mlp": nn.Sequential(
            nn.Flatten(),
            nn.Linear(48, 12),
            nn.LayerNorm(12),
            nn.GELU(),
            nn.Linear(12, 12),
            nn.GELU(approximate="tanh"),
            nn.Linear(12, 3, bias=False),
            nn.Softmax(1),
        ),
        "mobilenet": nn.Sequential(mobilenet_block(), nn.Flatten(), nn.Linear(48, 3)),
        "vit": VisionTransformer(img_size=4, patch_size=2, num_classes=3, embed_dim=8, depth=1, num_heads=2),
    }
    for name, weight in models["vit"].named_parameters():
        if weight.dim() > 1:
            nn.init.normal_(weight, std=0.1 if name == "pos_embed" else 0.4)
    example = (torch.rand(1, 3, 4, 4),)
    for name, model in models.items():
        model.eval()
        torch.onnx.export(model, example, FOLDER / f"{name}-script.onnx", dynamo=False, opset_version=14)
        program = torch.onnx.export(model, example, dynamo=True, opset_version=20)
        # The metadata holds stack traces, with the paths of this machine.
        for node in program.model.graph.all_nodes():
            node.metadata_props.clear()
        program.save(FOLDER / f"{name}-dynamo.onnx", external_data=False)


def export_sklearn() -> None:
    import numpy as np
    from skl2onnx import to_onnx
    from sklearn.neural_network import MLPClassifier

    features = np.random.default_rng(0).random((300, 4), dtype=np.float32)
    for activation, classes in (("tanh", 3), ("logistic", 2)):
        labels = features[:, :classes].argmax(axis=1)
        model = MLPClassifier((8, 6), activation=activation, solver="lbfgs", alpha=0.1, random_state=0)
        exported = to_onnx(model.fit(features, labels), features[:1])
        (FOLDER / f"sklearn-{activation}.onnx").write_bytes(exported.SerializeToString())


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    {"torch": export_torch, "sklearn": export_sklearn}[sys.argv[1]]()
