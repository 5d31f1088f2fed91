"""What scripts/build-python.sh has put in the folder that DISTRIBUTIONS names. These tests need uv."""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

ROOT = Path(__file__).parents[3]
FOLDER = Path(os.environ["DISTRIBUTIONS"])
VERIFIER = "batchproof/_verifier/"

# By tag: Node's name for the platform, and the files of ONNX Runtime, which has no build for an Intel Mac.
WHEELS = {
    "manylinux_2_28_x86_64": ("linux/x64", ["libonnxruntime.so.1", "onnxruntime_binding.node"]),
    "manylinux_2_28_aarch64": ("linux/arm64", ["libonnxruntime.so.1", "onnxruntime_binding.node"]),
    "macosx_14_0_arm64": ("darwin/arm64", ["libonnxruntime.1.dylib", "onnxruntime_binding.node"]),
    "macosx_13_0_x86_64": ("darwin/x64", []),
    "win_amd64": ("win32/x64", ["onnxruntime.dll", "onnxruntime_binding.node"]),
}


def built(ending: str) -> Path:
    [path] = FOLDER.glob(f"batchproof-*{ending}")
    return path


@pytest.mark.parametrize("tag", WHEELS)
def test_a_wheel_has_the_binaries_of_its_platform_and_no_others(tag: str) -> None:
    target, runtime = WHEELS[tag]
    with ZipFile(built(f"{tag}.whl")) as wheel:
        binaries = {
            name for name in wheel.namelist() if re.search(r"\.(node|bare|dll|dylib|so)[.\d]*$", name)
        }
    assert {name.removeprefix(VERIFIER) for name in binaries} == {
        f"node_modules/fs-native-extensions/prebuilds/{target.replace('/', '-')}/fs-native-extensions.node",
        *(f"native/bin/napi-v6/{target}/{file}" for file in runtime),
        # The native kernels are compiled, and so only for the machine that builds.
        *(
            ["prebuilds/linux-x64/kernels.node"]
            if (target, platform.machine()) == ("linux/x64", "x86_64")
            else []
        ),
    }


@pytest.mark.parametrize("tag", WHEELS)
def test_a_wheel_has_the_licence_of_every_npm_package_in_it(tag: str) -> None:
    with ZipFile(built(f"{tag}.whl")) as wheel:
        notice = wheel.read(f"{VERIFIER}NOTICE").decode()
        files = re.findall(r"^.*node_modules/((?:@[^/\n]+/)?[^/\n]+)/(.*)", "\n".join(wheel.namelist()), re.M)
    licensed = {package for package, file in files if re.match("licen[cs]e", file, re.I)}
    assert len(licensed) > 50
    assert {package for package, _ in files if package not in licensed and package not in notice} == set()


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_it_installs_with_its_notices_and_runs_the_demo(kind: str, tmp_path: Path) -> None:
    source = {
        "wheel": built(f"manylinux*_{platform.machine()}.whl"),
        "sdist": built(".tar.gz"),
        "git": f"git+{ROOT.as_uri()}",
    }[kind]
    venv = tmp_path / "venv"
    subprocess.run(["uv", "venv", "--python", sys.executable, venv], check=True)
    subprocess.run(["uv", "pip", "install", "--python", venv, str(source)], check=True)

    [verifier] = venv.glob(f"lib/*/site-packages/{VERIFIER}")
    notices = re.findall(r"[\w/-]+\.txt", (verifier / "NOTICE").read_text())
    text = "".join((verifier / notice).read_text() for notice in notices)
    assert all(holder in text for holder in ("Microsoft", "Google", "Zalando", "Chart.js"))

    def run(*arguments: str | Path) -> dict[str, object]:
        command = [venv / "bin/batchproof", *arguments, "--json"]
        return dict(
            json.loads(subprocess.check_output(command, cwd=tmp_path, env={"PATH": str(venv / "bin")}))
        )

    assert run("demo").items() >= {"inputs": 500, "unknown": 0}.items()
    assert "native kernels" in str(run("inspect", verifier / "examples/fashion.onnx")["backend"])
