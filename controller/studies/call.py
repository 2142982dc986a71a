"""What every study's function does around its own work."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

from controller.batch import Workers
from controller.batch.folders import ClosedFolder
from controller.strategies.loading import StrategyChoice, load_with_strategy
from controller.studies.result import Result, warn_about
from scenarios.load import ScenarioSource
from scenarios.settings import Scenario
from sumo_net.support.units import Units, showing
from sumo_net.support.writing import Out, batch_folder

_Made = TypeVar("_Made", bound=Result)


class StudyCall(Generic[_Made]):
    """One call of a study's function, with the arguments that they all take."""

    def __init__(
        self,
        kind: type[_Made],
        out: Out,
        jobs: int | None,
        scheduler: str | None,
        report: bool,
        progress: bool,
        units: Units | None = None,
    ) -> None:
        self._kind, self._out, self._report, self._units = kind, out, report, units
        self._workers = Workers(jobs, scheduler, progress)

    def make(self, name: str, work: Callable[[Path | None, Workers], _Made]) -> _Made:
        """Do the work in its folder, save its result unless it has, and draw the report. `name` names a new folder.

        A closed folder takes no runs. If it has all that were asked for, its results are given as stored.
        """
        try:
            with showing(self._units), batch_folder(self._out, name) as folder:
                result = work(folder, self._workers)
                if folder and not result.folder:
                    result.save(folder)
        except ClosedFolder as closed:
            if not (closed.has_all and self._kind.STUDY.finished(closed.folder)):
                raise
            result = self._kind.load(closed.folder, units=self._units)
            warn_about(
                closed.folder, "Nothing was run. These are all the folder's results, as they were stored."
            )
        if self._report and result.folder:
            result.write_report(result.folder)
        return result

    def on_scenario(
        self,
        work: Callable[[Scenario, Path | None, Workers], _Made],
        source: ScenarioSource,
        overrides: Mapping[str, Any] | None,
        strategy: StrategyChoice | None = None,
    ) -> _Made:
        """The same for a study of one scenario, which is loaded with its strategy at hand."""
        with load_with_strategy(source, overrides, strategy) as scenario:
            name = f"{scenario.name}-{self._kind.STUDY.commands[0].name}"
            return self.make(name, lambda folder, workers: work(scenario, folder, workers))
