"""The versions of sumo-weave and of what it runs on, as results record them."""

import functools
import importlib.metadata
import re

# As in pyproject.toml. A checkout may be newer than what pip recorded, and its results must not pass for old ones.
RELEASE = "0.4.0"


def package_version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


@functools.cache
def installed_versions() -> dict[str, str]:
    ours = max(package_version("sumo-weave"), RELEASE, key=release_order)
    return {"sumo_weave": ours, "sumo": package_version("eclipse-sumo")}


def release_order(version: str) -> tuple[int, ...]:
    """By this 0.10.0 comes after 0.9.0, and text that is no version comes before them all."""
    found = re.match(r"\d+(\.\d+)*", version)
    return tuple(map(int, found[0].split("."))) if found else ()
