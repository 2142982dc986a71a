"""What is held, and whether the observations can fix the rest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.problem import NAMES
from controller.game.costs import Coefficients
from controller.studies.validation.observe import DEMAND
from scenarios.settings import Costs
from scenarios.toml_files import validate
from sumo_net.support.errors import InputError, require_choice

Hold: TypeAlias = str | Iterable[str] | Mapping[str, float] | None
SYMBOLS = dict(zip(NAMES, "αβγδωρ", strict=True))
# Demand that varies by less than this, as a standard deviation of its shares, has not varied.
_LEAST_SPREAD = 0.015
# ξ is one number at a single mix, and a ratio with three degrees of freedom along a line of them.
_IDENTIFIABLE = {0: 1, 1: 3}


def held_values(hold: Hold, base: Coefficients) -> dict[str, float] | None:
    """From names, NAME=VALUE pairs or 'none'. A bare name keeps its value in `base`. None leaves it to the data."""
    if hold is None:
        return None
    if isinstance(hold, Mapping):
        hold = [f"{name}={value}" for name, value in hold.items()]
    by_symbol, held = {symbol: name for name, symbol in SYMBOLS.items()}, {}
    for item in (hold if isinstance(hold, str) else ",".join(hold)).lower().split(","):
        name, equals, text = (part.strip() for part in item.partition("="))
        if name in ("", "none") and not equals:
            continue
        require_choice("coefficient", name := by_symbol.get(name, name), NAMES)
        try:
            held[name] = float(text) if equals else getattr(base, name)
        except ValueError:
            held[name] = math.nan
        if not held[name] >= 0:
            raise InputError(f"--hold {item.strip()}: give a number of 0 or more, as in {name}=1.5.")
    if len(held) == len(NAMES):
        raise InputError(
            "--hold leaves nothing to fit. To test given coefficients, use the command validate."
        )
    validate(Costs, asdict(base) | held, "--hold")
    return held


def require_enough(shares: pd.DataFrame, free: int, source: str) -> None:
    mixes = shares.groupby("mix")[DEMAND].mean().drop_duplicates().to_numpy()
    if "line" in shares and len(shares):
        source += f", lines {shares['line'].min()} to {shares['line'].max()}"
    if len(mixes) <= free:
        raise InputError(
            f"{source}: too few observations. Uncontrolled shares within capacity cover {len(mixes)} demand "
            f"mix(es), and {free} free coefficient(s) need at least {free + 1}. Add mixes, or hold more with --hold."
        )
    spread = np.linalg.svd(mixes - mixes.mean(axis=0), compute_uv=False)[:2] / np.sqrt(len(mixes))
    dimensions = int((spread >= _LEAST_SPREAD).sum())
    if free > (most := _IDENTIFIABLE.get(dimensions, len(NAMES))):
        shape = "lie on one line of the demand triangle" if dimensions else "are all nearly the same"
        raise InputError(
            f"{source}: the observations are collinear. Their demand mixes {shape}, which fixes at most {most} "
            f"coefficient(s), not {free}. Add mixes in which n_enter and n_exit vary apart, or hold more with --hold."
        )
