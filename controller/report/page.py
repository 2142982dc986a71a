"""One self-contained HTML page, built block by block. Every string is escaped."""

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from controller.report.figures import styled
from controller.report.text import Table
from sumo_net.support.writing import write_text

REPORT_FILE = "report.html"


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[tuple[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def text(self, *paragraphs: str, style: Literal["text", "lead", "note", "warning"] = "text") -> None:
        self._blocks += [(style, paragraph) for paragraph in paragraphs]

    def table(self, table: Table) -> None:
        self._blocks.append(("table", table))

    @styled
    def figure(self, figure: Figure, caption: str) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
        self._blocks.append(("figure", {"source": source, "caption": caption}))

    def details(self, label: str, text: str) -> None:
        self._blocks.append(("details", {"label": label, "text": text}))

    def replay(self, sections: Iterable[dict[str, Any]], legend: dict[str, tuple[str, str]]) -> None:
        self._blocks.append(("replay", {"sections": list(sections), "legend": legend}))

    def save(self, folder: Path) -> Path:
        templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True)
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        write_text(
            folder / REPORT_FILE,
            templates.get_template("page.html").render(title=self._title, blocks=self._blocks),
        )
        return folder / REPORT_FILE
