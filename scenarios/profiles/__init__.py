"""Driver profiles. Each NAME.xml in this folder is a file of SUMO vTypes that `vehicles.humans` can name."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def profile_names() -> list[str]:
    """The built-in profiles."""
    return sorted(path.stem for path in _FOLDER.glob("*.xml"))


def is_profile_name(humans: object) -> bool:
    """Whether a value of `vehicles.humans` is a bare name. A file is known by its extension or its folder."""
    return isinstance(humans, str) and not any(mark in humans for mark in "./\\")


def profile_file(humans: str) -> Path:
    """The file of vTypes that a value of `vehicles.humans` stands for."""
    return _FOLDER / f"{humans}.xml" if is_profile_name(humans) else Path(humans)
