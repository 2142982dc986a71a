"""The base of every result, which saves, loads, prints and draws it, and the kinds of file in its folder."""

from __future__ import annotations

import importlib
import importlib.util
import json
import warnings
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from controller.batch import folder_notices
from controller.report.text import REPORT_FILE, Outline, Table
from controller.studies.registry import Study, study_in
from scenarios.load import load_scenario, to_toml
from sumo_net.support.console import print_warning
from sumo_net.support.errors import InputError, ResultWarning
from sumo_net.support.reading import read_text
from sumo_net.support.units import Units, chosen_units, reworded, showing
from sumo_net.support.writing import read_own_table, write_json, write_table, write_text

if TYPE_CHECKING:  # Matplotlib and Jinja are loaded only when something is drawn
    from matplotlib.figure import Figure

    from controller.report.figures import Captioned
    from controller.report.page import Page


_MAX_MB = 200


def read_json(path: Path) -> Any:
    return json.loads(read_text(path, _MAX_MB))


@dataclass(frozen=True)
class File:
    """One file in a result's folder. It holds one field of the result, and is named after it."""

    SUFFIX: ClassVar[str]

    field: str
    _: KW_ONLY
    stem: str = ""  # where the file has another name than the field
    optional: bool = False  # older folders may lack it, and it is not written when empty

    def save(self, folder: Path, value: Any) -> None:
        if not (self.optional and self.is_empty(value)):
            self.write(self.path_in(folder), value)

    def load(self, folder: Path) -> Any:
        path = self.path_in(folder)
        return self.empty() if self.optional and not path.exists() else self.read(path)

    def path_in(self, folder: Path) -> Path:
        return folder / f"{self.stem or self.field}{self.SUFFIX}"

    def empty(self) -> Any:
        return None

    def is_empty(self, value: Any) -> bool:
        return value is None

    def read(self, path: Path) -> Any:
        raise NotImplementedError

    def write(self, path: Path, value: Any) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class CsvFile(File):
    SUFFIX = ".csv"

    text: tuple[str, ...] = ()  # columns that stay text, though they may look like numbers
    needs: tuple[str, ...] = ()  # columns without which the table is damaged

    def empty(self) -> pd.DataFrame:
        return pd.DataFrame()

    def is_empty(self, value: pd.DataFrame) -> bool:
        return value.empty

    def read(self, path: Path) -> pd.DataFrame:
        table = read_own_table(path, self.text)
        if missing := [name for name in self.needs if name not in table]:
            raise ValueError(f"{path.name} has no column {missing[0]}")
        return table

    def write(self, path: Path, value: pd.DataFrame) -> None:
        write_table(path, value)


class JsonFile(File):
    """Data for a picture, with no spaces to make it readable."""

    SUFFIX = ".json"

    def is_empty(self, value: Any) -> bool:
        return False  # null replaces what an earlier command on this folder wrote

    def read(self, path: Path) -> Any:
        return read_json(path)

    def write(self, path: Path, value: Any) -> None:
        write_text(path, json.dumps(value, separators=(",", ":")))


class ScenarioFile(File):
    SUFFIX = ".toml"

    def read(self, path: Path) -> Any:
        return load_scenario(path)

    def write(self, path: Path, value: Any) -> None:
        write_text(path, to_toml(value))


@dataclass(repr=False)
class Result:
    """A subclass is a `@dataclass(repr=False)` with a `summary`, and a field for each of its `FILES`.

    It gives its `outline`. For figures, or a richer page, see `lay_out`.
    """

    STUDY: ClassVar[Study]  # whose marker is the summary's file
    FORMAT: ClassVar[int] = 1  # the newest that this release can read
    SUMMARY_KEYS: ClassVar[Collection[str]] = ()  # those that the summary has in every release
    FILES: ClassVar[tuple[File, ...]] = ()

    folder: Path | None = field(default=None, kw_only=True)  # None where nothing was kept
    units: Units = field(
        default_factory=chosen_units, kw_only=True, compare=False
    )  # of its words and figures

    def outline(self) -> Outline:
        raise NotImplementedError

    def told(self) -> Outline:
        """The outline in the result's own units."""
        with showing(self.units):
            outline = self.outline()
            return replace(outline, warnings=[reworded(text) for text in outline.warnings])

    def lay_out(self, page: Page, outline: Outline) -> None:
        """Fill report.html, by `lay_out(result, page, outline)` in the study's page.py if it has one.

        That module loads only here, so it may import Matplotlib. Its figures are also a notebook's.
        """
        package = self.STUDY.result.rpartition(".")[0]
        if package and importlib.util.find_spec(f"{package}.page"):
            importlib.import_module(f"{package}.page").lay_out(self, page, outline)
        else:
            page.opening(outline)
            page.findings(outline)

    def save(self, folder: Path) -> None:
        """The summary goes last, so a folder that has one has everything."""
        for file in self.FILES:
            file.save(folder, getattr(self, file.field))
        if summary := vars(self).get("summary"):
            write_json(folder / self.STUDY.marker, summary)
        self.folder = folder

    @classmethod
    def load(cls, folder: str | Path, *, units: Units | None = None) -> Self:
        """Open a folder of this kind, from this release or an earlier one. Nothing is run or written."""
        with showing(units):
            result = cls.read(Path(folder))
        for notice in folder_notices(Path(folder)):
            warn_about(Path(folder), notice)
        return result

    @classmethod
    def read(cls, folder: Path) -> Self:
        """As `load`, with no word on the versions that made the results."""
        cls._require_finished(folder)
        try:
            return cls(**cls.read_fields(folder), folder=folder)
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"{folder} is not a whole {cls.STUDY.kind} folder ({error}). Repeat the command that made it."
            ) from error

    @classmethod
    def read_fields(cls, folder: Path) -> dict[str, Any]:
        """Override this to fill in what an earlier release did not store, or to read a folder with no summary."""
        summary = read_json(folder / cls.STUDY.marker)
        cls.require_known_format(folder, summary["format"])
        if missing := set(cls.SUMMARY_KEYS) - set(summary):
            raise KeyError(min(missing))
        return {"summary": summary} | {file.field: file.load(folder) for file in cls.FILES}

    @classmethod
    def require_known_format(cls, folder: Path, stored: int) -> None:
        if stored > cls.FORMAT:
            raise InputError(f"{folder} has format {stored}, from a newer release. Upgrade sumo-weave.")

    @classmethod
    def _require_finished(cls, folder: Path) -> None:
        if cls.STUDY.finished(folder):
            return
        if other := study_in(folder):
            raise InputError(
                f"{folder} holds a {other.kind}, not a {cls.STUDY.kind}. "
                f"Open it with controller.load_results({str(folder)!r})."
            )
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the folder that a {cls.STUDY.kind} made.")
        raise InputError(
            f"{folder} has no {cls.STUDY.marker}, so it holds no {cls.STUDY.kind}, or one that has not finished. "
            "If its command was broken off, repeat it."
        )

    def print(self) -> None:
        """What the study's command prints."""
        outline = self.told()
        usual: list[str | Table] = [*outline.story, *outline.tables, *outline.notes]
        for part in usual if outline.printed is None else outline.printed:
            if isinstance(part, Table):
                part.print()
            else:
                print(part)
        for warning in outline.warnings:
            print_warning(warning)
        if self.folder:
            print(f"Results: {self.folder}")
            if (self.folder / REPORT_FILE).exists():
                print(f"Report:  {self.folder / REPORT_FILE}")

    def page(self) -> Page:
        """What report.html holds, with its figures not yet drawn."""
        from controller.report.page import Page

        page = Page((outline := self.told()).title)
        with showing(self.units):
            self.lay_out(page, outline)
        return page

    def write_report(self, folder: Path) -> Path:
        """Write report.html, from the stored results alone. It begins with any notice on their versions."""
        page = self.page()
        page.head_with(folder_notices(folder))
        return page.save(folder)

    def drawings(self) -> list[Captioned]:
        """The report's figures with their captions, not yet drawn."""
        return self.page().figures

    def digest(self) -> Outline:
        """The outline, by its name in release 0.2."""
        return self.told()

    def figures(self) -> dict[str, Figure]:
        """Each figure of the report by name, as a Matplotlib figure to change or save."""
        return {shown.name: shown.draw() for shown in self.drawings()}

    def __repr__(self) -> str:
        outline = self.told()
        lines = list(dict.fromkeys([*(outline.brief or [outline.title, *outline.story]), *self._notices()]))
        if summary := vars(self).get("summary"):
            stored, where = summary["warnings"], '.summary["warnings"]'
        else:
            stored, where = vars(self)["warnings"], ".warnings"
        if any(f"Warning: {warning}" not in lines for warning in stored):
            lines.append(f"{len(stored)} warning(s): see {where}.")
        return "\n".join([*lines, *([f"Folder: {self.folder}"] if self.folder else [])])

    def _repr_html_(self) -> str:
        """With no script or style sheet that could reach the rest of a notebook."""
        from controller.report.page import Page

        outline = self.told()
        figures = self.drawings()
        cell = Page(outline.title)
        cell.text(*outline.story)
        cell.text(*(f"Warning: {warning}" for warning in outline.warnings), style="warning")
        cell.findings(outline)
        cell.show(next((shown for shown in figures if shown.name.endswith(outline.main_figure)), None))
        cell.head_with(self._notices())
        return cell.render("cell.html")

    def _notices(self) -> list[str]:
        return [f"Warning: {notice}" for notice in folder_notices(self.folder)]


def warn_about(folder: Path, text: str) -> None:
    """With the folder as its place. Python would show a plain warning only once, for the first of several folders."""
    warnings.warn_explicit(text, ResultWarning, str(folder), 1, module=__name__)
