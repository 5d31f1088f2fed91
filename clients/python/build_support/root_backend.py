"""The build backend of the repository's root: it builds the package in clients/python."""

from contextlib import chdir
from pathlib import Path

from hatchling import build

_PACKAGE = Path(__file__).resolve().parents[1]


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    target = str(Path(wheel_directory).resolve())
    with chdir(_PACKAGE):
        return build.build_wheel(target)


def build_editable(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    target = str(Path(wheel_directory).resolve())
    with chdir(_PACKAGE):
        return build.build_editable(target)


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise NotImplementedError("batchproof has no source distribution; build the wheel with `pip wheel .`")
