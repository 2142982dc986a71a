"""A run as users get it: the co-simulation's plain record, with all that a result can do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.cosim.results.run_result import FORMAT, RunResult
from controller.report.text import Outline, covers
from controller.studies.result import CsvFile, JsonFile, Result, ScenarioFile
from controller.studies.run import STUDY, text
from controller.studies.run.times import measured_period

_TEXT = ("id", "section", "movement", "kind", "command", "realised", "exempt", "los")
_WHOLE_NUMBERS = ("driver", "step", "gore_lane", "stops")


@dataclass(repr=False)
class Run(Result, RunResult):
    """One run: its `scenario`, `summary`, the tables `steps` and `vehicles`, and its `folder`."""

    STUDY = STUDY
    FORMAT = FORMAT
    FILES = (
        ScenarioFile("scenario"),
        CsvFile("steps", text=_TEXT),
        *(CsvFile(name, text=_TEXT, optional=True) for name in ("vehicles", "speeds", "lane_changes")),
        JsonFile("replay", optional=True),
    )

    def save(self, folder: Path) -> None:
        RunResult.save(self, folder)  # the record saves itself, as a run that breaks off must

    @classmethod
    def read_fields(cls, folder: Path) -> dict[str, Any]:
        stored = super().read_fields(folder)
        if stored["summary"]["engine"] == "sumo":
            if stored["vehicles"].columns.empty:
                raise ValueError("it has no vehicles.csv")
            stored["vehicles"] = stored["vehicles"].astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64"))
        return stored | {"replay": stored["replay"] or []}

    def outline(self) -> Outline:
        tables, notes = text.main_tables(self), text.gap_notes(self.summary)
        return Outline(
            text.title(self),
            text.story(self),
            self.summary["warnings"],
            tables,
            notes,
            brief=text.brief(self),
            printed=[
                *covers(measured_period(self)),
                *tables,
                *text.later_tables(self),
                *text.chance_notes(self),
                *notes,
            ],
            main_figure=("share",) if text.game_leads(self) else ("speeds", "share"),
        )


load_run = Run.load
