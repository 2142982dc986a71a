"""What exists only for the folders of earlier releases: the corrections since, and how they stored their runs."""

import dataclasses
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, NamedTuple

from controller.batch.catalogue import NOT_RECORDED, Catalogue, Flat, Setting, as_key, fingerprint, refusal
from controller.batch.inputs import contents_of, digest, files_of
from controller.batch.jobs import Job, Reply
from controller.batch.tables import label_cell
from scenarios.settings import Scenario
from sumo_net.support.reading import read_text
from sumo_net.support.writing import read_own_table


class Correction(NamedTuple):
    """A fault so large that runs from before `release` must not be mixed with later ones."""

    release: str
    touches: Callable[[Flat], bool]  # given a run's settings, in which a key that was not set is absent
    sentence: str


def _ramps_may_differ(run: Flat) -> bool:
    demand = {key.split(".")[2]: value for key, value in run.items() if key.startswith("scenario.demand.")}
    entering, exiting, _ = demand.get("shares", [1, 1, 1])
    varies = (
        "counts" in demand
        or demand.get("waves")
        or any(
            change.keys() & {"shares", "on_ramp_vph", "off_ramp_vph"} for change in demand.get("changes", [])
        )
    )
    return bool(varies) or entering != exiting or demand.get("on_ramp_vph") != demand.get("off_ramp_vph")


CORRECTIONS = (
    Correction(
        "0.3.0",
        lambda run: (
            run.get("scenario.road.arrivals") == "natural"
            and "scenario.road.sumocfg" not in run
            and run.get("options.engine") != "abm"
        ),
        "On natural arrivals, exiting drivers had their look-ahead (lcStrategic) raised to 2 for the whole trip, "
        "which worsened the traffic with no control and flattered control.",
    ),
    Correction(
        "0.4.0",
        lambda run: run.get("scenario.demand.weaving") is False and _ramps_may_differ(run),
        "With demand.weaving = false, the off-ramp got the on-ramp's flow and not its own, which moved the floor.",
    ),
)
UNKNOWN_RELEASE = "of an earlier release"
# Up to release 0.2.1, a folder knew its task by the path that the function had then.
_TASK_PATHS = {
    "run": "controller.studies.sweep:summarise_run",
    "comparison": "controller.studies.compare:run_arms",
    "capacity": "controller.studies.capacity.breakdown:run_until_breakdown",
    "league": "controller.studies.league.play:play_run",
    "paper": "controller.studies.paper.tasks:observe",
    "observation": "controller.studies.validation.observe:observe_run",
    "general-point": "calibration.general.evidence:observe_point",
    "replica": "calibration.profile.trial:drive_replica",
}
_MOST_JOBS_TRIED = 20_000
MOST_SEEDS_GUESSED = 1000
_MAX_REPORT_MB = 200


def versions_of(reply: Reply) -> dict[str, str]:
    """Release 0.1.0 put no versions in a reply, but a run's summary inside it has them."""
    if "result" not in reply:
        return reply.get("versions", {})
    result = reply["result"]
    recorded = (part.get("versions") for part in (reply, result, *result.values()) if isinstance(part, dict))
    return {"sumo_weave": UNKNOWN_RELEASE} | next((one for one in recorded if isinstance(one, dict)), {})


def catalogue_of(folder: Path, stored: Mapping[str, Any], asked: Sequence[Job]) -> Catalogue:
    """The catalogue that a batch.json of any release stands for."""
    if stored["format"] == 1:
        catalogue, jobs = Catalogue(folder), _jobs_of_format_1(folder, stored.get("fingerprint"), asked)
        catalogue.admit(jobs, contents_of(jobs))
        return catalogue
    catalogue = Catalogue.from_stored(folder, stored)
    names = {path: name for name, path in _TASK_PATHS.items()}
    for _, values in catalogue.settings:
        values["task"] = names.get(values["task"], values["task"])
    return catalogue


def fingerprints_with_fewer_seeds(settings: Any) -> Iterator[str]:
    """Release 0.1.0 kept only a fingerprint of a study's settings, so only trying shows that seeds were added."""
    if isinstance(settings, Mapping) and isinstance(seeds := settings.get("seeds"), int):
        for fewer in range(1, min(seeds, MOST_SEEDS_GUESSED)):
            yield fingerprint(list({**settings, "seeds": fewer}.values()))


def scenario_in_report(folder: Path) -> Scenario | None:
    """Release 0.1.0 kept a comparison's scenario only in the report, and drawing that again must not lose it."""
    page = _Preformatted()
    if (folder / "report.html").exists():
        page.feed(read_text(folder / "report.html", _MAX_REPORT_MB))
    return Scenario.model_validate(tomllib.loads(page.text)) if page.text else None


def _jobs_of_format_1(folder: Path, stored_fingerprint: str | None, asked: Sequence[Job]) -> list[Job]:
    """Format 1 kept one fingerprint of all its jobs, so lists like `asked` are tried until one has it."""
    digests = {path: digest(path) for path in files_of(asked)}
    for jobs in _likely_lists(folder, asked):
        inputs = [digests[path] for path in files_of(jobs)] if digests else []
        requests = [
            [{**job.request(), "task": _TASK_PATHS.get(job.task_name, job.task_name)}, job.labels]
            for job in jobs
        ]
        settings = {"jobs": requests, "inputs": inputs}
        if stored_fingerprint in [fingerprint(settings | {"keep": keep}) for keep in (False, True)]:
            return jobs
    raise refusal(folder, [NOT_RECORDED])


def _likely_lists(folder: Path, asked: Sequence[Job]) -> Iterator[list[Job]]:
    yield list(asked)
    firsts: dict[str, Job] = {}
    for job in asked:
        firsts.setdefault(Setting.of(job).identity(), job)
    if listed := _listed_in_table(folder, list(firsts.values())):
        yield listed
    count, tried = 0, 0
    while tried < _MOST_JOBS_TRIED and count < 100:  # a batch that was broken off has no table
        count += 1
        tried += count * len(firsts)
        yield [
            _at_seed(job, job.scenario.seed + offset) for job in firsts.values() for offset in range(count)
        ]


def _listed_in_table(folder: Path, settings: list[Job]) -> list[Job]:
    names = list(settings[0].labels)
    by_labels = {as_key([label_cell(job.labels.get(name)) for name in names]): job for job in settings}
    try:
        table = read_own_table(folder / "runs.csv")[["seed", *names]].astype(object)
        rows = table.where(table.notna(), None).to_numpy().tolist()
        return [_at_seed(by_labels[as_key(labels)], int(seed)) for seed, *labels in rows]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _at_seed(job: Job, seed: int) -> Job:
    return dataclasses.replace(job, scenario=job.scenario.model_copy(update={"seed": seed}))


class _Preformatted(HTMLParser):
    text = ""
    _inside = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._inside = tag == "pre"

    def handle_endtag(self, tag: str) -> None:
        self._inside = False

    def handle_data(self, data: str) -> None:
        if self._inside:
            self.text += data
