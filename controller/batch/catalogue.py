"""The list of the runs that a batch's folder holds, which is stored as batch.json, and their replies in results/.

A run is a setting at a seed. It keeps its number for good, so that a folder can take more seeds or more values
and run only what is new. A folder takes no run that contradicts those that it has.
"""

import contextlib
import functools
import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from controller.batch.jobs import DRIVERS, Job, Reply
from scenarios.driver_sets import set_name
from scenarios.settings import Scenario
from sumo_net.support.errors import InputError
from sumo_net.support.versions import installed_versions
from sumo_net.support.writing import write_text

FORMAT = 2
BATCH_FILE = "batch.json"
OTHER_STUDY = "it holds another kind of study"
NOT_RECORDED = "the release that made it did not record them, so the one that differs cannot be named"
Flat = dict[str, Any]  # values by dotted key; a key that is not set is absent
_MOST_NAMED = 4


class Setting(NamedTuple):
    """Everything about a job but its seed."""

    labels: dict[str, Any]
    values: Flat

    @classmethod
    def of(cls, job: Job) -> "Setting":
        values = flatten({**job.request(), "task": job.task_name})
        values.pop("scenario.seed", None)
        return cls(job.labels, values)

    @property
    def varied(self) -> dict[str, Any]:
        """Its labels but for the set of drivers, which has one only where there are other sets."""
        return {name: value for name, value in self.labels.items() if name != DRIVERS}

    @property
    def humans(self) -> str:
        return as_key(self.values.get("scenario.vehicles.humans"))

    def naming_its_set(self) -> "Setting":
        """For one that was run as the only set, in a folder that has others."""
        humans = self.values.get("scenario.vehicles.humans")
        if DRIVERS in self.labels or not isinstance(humans, str):
            return self
        return self._replace(labels=self.labels | {DRIVERS: set_name(humans)})

    def identity(self) -> str:
        return as_key([self.varied, self.values])


class Entry(NamedTuple):
    number: int  # names results/00003.json and runs/00003
    setting: int  # its place in the catalogue's settings
    seed: int


@dataclass
class Catalogue:
    """`contents` has a digest of each input file and of each user's strategy, under words that name it."""

    folder: Path
    settings: list[Setting] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)  # in the order of runs.csv
    contents: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)  # that last saved it

    @classmethod
    def from_stored(cls, folder: Path, stored: Mapping[str, Any]) -> "Catalogue":
        if "fingerprint" in stored:
            raise refusal(folder, [OTHER_STUDY])
        try:
            settings = [
                Setting(own["labels"], {key: value for key, value in values.items() if value is not None})
                for own in stored["variants"]
                for values in [stored["first"] | own["differs"]]
            ]
            entries = [Entry(*map(int, entry)) for entry in stored["runs"]]
            is_whole = all(0 <= entry.setting < len(settings) for entry in entries)
            if not (is_whole and all("task" in setting.values for setting in settings)):
                raise damaged(folder)
            return cls(folder, settings, entries, dict(stored["contents"]), stored.get("versions", {}))
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(folder) from error

    def save(self) -> None:
        first = self.settings[0].values
        variants = [
            {"labels": labels, "differs": {key: values.get(key) for key in differing_keys(first, values)}}
            for labels, values in self.settings
        ]
        stored = {"format": FORMAT, "first": first, "variants": variants, "runs": self.entries}
        stored |= {"contents": self.contents, "versions": installed_versions()}
        write_text(self.folder / BATCH_FILE, json.dumps(stored) + "\n")

    def admit(self, jobs: Sequence[Job], contents: Mapping[str, str]) -> list[int]:
        """Each job's number: the one it has already, or a new one. Jobs that do not belong here are refused."""
        asked = [Setting.of(job) for job in jobs]
        identities = [setting.identity() for setting in asked]
        distinct = dict(zip(identities, asked, strict=True))
        places = {setting.identity(): place for place, setting in enumerate(self.settings)}
        new = {identity: setting for identity, setting in distinct.items() if identity not in places}
        if self.settings:
            self._require_related(list(new.values()), shares_a_setting=len(new) < len(distinct))
        for name, digest in contents.items():
            if self.contents.get(name, digest) != digest:
                raise refusal(self.folder, [f"{name} has changed"])
        self.contents |= contents
        for identity, setting in new.items():
            places[identity] = len(self.settings)
            self.settings.append(setting)
        for identity, setting in distinct.items():
            if DRIVERS in setting.labels:  # it may have been the only set when it was stored
                self.settings[places[identity]] = setting
        if any(DRIVERS in setting.labels for setting in self.settings):
            self.settings = [setting.naming_its_set() for setting in self.settings]
        runs = [(places[name], job.scenario.seed) for name, job in zip(identities, jobs, strict=True)]
        return self._number(runs)

    def runs_of(self, strategy: str) -> list[int]:
        """The numbers of the runs under this strategy."""
        key = "scenario.control.strategy"
        return [
            entry.number for entry in self.entries if self.settings[entry.setting].values.get(key) == strategy
        ]

    def has(self, numbers: Iterable[int]) -> bool:
        """Whether all these runs have a result."""
        return all("result" in read_reply(result_file(self.folder, number)) for number in numbers)

    def _number(self, runs: list[tuple[int, int]]) -> list[int]:
        known = defaultdict(list)  # a batch may hold the very same run twice
        for entry in self.entries:
            known[entry.setting, entry.seed].append(entry)
        seen: Counter[tuple[int, int]] = Counter()
        asked, before = [], len(self.entries)
        for run in runs:
            if seen[run] == len(known[run]):
                self.entries.append(Entry(len(self.entries), *run))
                known[run].append(self.entries[-1])
            asked.append(known[run][seen[run]])
            seen[run] += 1
        if len(asked) == len(self.entries):
            self.entries = asked
        elif len(self.entries) > before:
            self.entries.sort(key=lambda entry: (entry.setting, entry.seed))
        return [entry.number for entry in asked]

    def _require_related(self, new: list[Setting], shares_a_setting: bool) -> None:
        """A new setting must have new labels, and differ from the stored ones in nothing but what is varied."""
        by_labels = {as_key(setting.labels): setting for setting in self.settings}
        label_names = {frozenset(setting.varied) for setting in self.settings}
        tasks = {setting.values["task"] for setting in self.settings}
        has_sets = any(DRIVERS in setting.labels for setting in self.settings)
        # Sets of drivers differ in keys that nobody varies, so a setting is held against those of its own set.
        by_set = defaultdict(list)
        for setting in self.settings:
            by_set[setting.humans if has_sets else ""].append(setting)
        varied = {
            name: {key for other in peers for key in differing_keys(peers[0].values, other.values)}
            for name, peers in by_set.items()
        }
        for setting in new:
            (labels, values), name = (
                setting,
                setting.humans if setting.humans in by_set else next(iter(by_set)),
            )
            first = by_set[name][0]
            if values["task"] not in tasks:
                raise refusal(self.folder, [OTHER_STUDY])
            if frozenset(setting.varied) not in label_names:
                then, now = (" and ".join(one.varied) or "nothing" for one in (first, setting))
                raise refusal(self.folder, [f"it varies {then}, and this command varies {now}"])
            if namesake := by_labels.get(as_key(labels)):
                keys = differing_keys(namesake.values, values)
                raise refusal(self.folder, describe(namesake.values, values, keys))
            if not shares_a_setting:
                keys = differing_keys(first.values, values)
                if keys := [key for key in keys if key not in varied[name] and not _is_labelled(key, labels)]:
                    raise refusal(self.folder, describe(first.values, values, keys))


def read_batch_file(folder: Path) -> dict[str, Any] | None:
    """The content of batch.json, or None if the folder is still new."""
    if not (folder / BATCH_FILE).exists():
        if folder.exists() and any(not path.name.startswith(".batch.") for path in folder.iterdir()):
            raise InputError(
                f"{folder} already holds other things, which are never overwritten. Give --out a new or empty folder."
            )
        return None
    try:
        stored = json.loads((folder / BATCH_FILE).read_bytes())
        newer = stored["format"] > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(folder) from error
    if newer:
        raise InputError(f"{folder} is from a newer release. Upgrade sumo-weave.")
    return stored


def damaged(folder: Path) -> InputError:
    return InputError(f"{folder / BATCH_FILE} is damaged. Give --out a new or empty folder.")


def finished_replies(root: Path, numbers: Iterable[int]) -> dict[int, Reply]:
    replies = {number: read_reply(result_file(root, number)) for number in numbers}
    return {number: reply for number, reply in replies.items() if "result" in reply}


def read_reply(path: Path) -> Reply:
    with contextlib.suppress(OSError, ValueError, AttributeError):
        reply = json.loads(path.read_bytes())
        if isinstance(reply.get("result"), dict) or "error" in reply:
            return reply
    return {}


def result_file(root: Path, number: int) -> Path:
    return root / "results" / f"{number:05d}.json"


def fingerprint(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def as_key(value: Any) -> str:
    return json.dumps(canonical(value), sort_keys=True)


def _is_labelled(key: str, labels: Mapping[str, Any]) -> bool:
    """Whether one of the labels is this scenario key, a table around it, or an entry in it."""
    own = f"{key.removeprefix('scenario.')}.".lower()
    names = [f"{label.lower().replace('costs.file', 'costs')}." for label in labels]
    if {"vehicles.", "vehicles.cavs.", "road.sumocfg."} & {*names}:
        names.append("sumo.step_s.")  # they bring a step, which a sweep writes out to keep it the same
    if "vehicles.humans." in names:
        names += ["vehicles.sets.", "sumo.step_s."]
    return any(own.startswith(name) or name.startswith(own) for name in names)


def flatten(data: Mapping[str, Any], prefix: str = "") -> Flat:
    flat: Flat = {}
    for key, value in data.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = canonical(value)
    return flat


def canonical(value: Any) -> Any:
    """The value as JSON gives it back, in which 1 and 1.0 are the same."""
    if isinstance(value, Mapping):
        return {str(key): canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def differing_keys(then: Flat, now: Flat) -> list[str]:
    return [key for key in {**then, **now} if then.get(key) != now.get(key)]


def describe(then: Flat, now: Flat, keys: Iterable[str]) -> list[str]:
    """One clause for each key, as in "fleet.eta was 0.1, and is now 0.2"."""
    names = {key: key.removeprefix("scenario.").removeprefix("options.") for key in keys}
    return [
        f"{name} was {_spelled(name, then.get(key))}, and is now {_spelled(name, now.get(key))}"
        for key, name in names.items()
    ]


def refusal(folder: Path, clauses: list[str]) -> InputError:
    more = [f"and {len(clauses) - _MOST_NAMED} more"] * (len(clauses) > _MOST_NAMED)
    return InputError(
        f"{folder} was made with other settings or input files: {'; '.join(clauses[:_MOST_NAMED] + more)}. "
        "Give --out a new folder, or go back to what it was made with."
    )


def _spelled(name: str, value: Any) -> str:
    if value is None:
        default = _defaults().get(name)
        return "not set" if default is None else f"left at its default of {_spelled(name, default)}"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 120 else f"{text[:55]} ... {text[-55:]}"


@functools.cache
def _defaults() -> Flat:
    return flatten(Scenario().model_dump())
