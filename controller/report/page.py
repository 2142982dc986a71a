"""One self-contained HTML page, built block by block. Every string is escaped."""

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment, FileSystemLoader

from controller.cosim.results.fields import Replay
from controller.report.figures import Captioned, save_figure, styled
from controller.report.text import REPORT_FILE, Outline, Table
from sumo_net.support.units import quantity
from sumo_net.support.writing import write_text


class Page:
    """Add blocks in their order on the page, then `save` it."""

    def __init__(self, title: str) -> None:
        self._title, self.cites_the_paper = title, True
        self._blocks: list[tuple[str, Any]] = []

    @property
    def figures(self) -> list[Captioned]:
        return [
            shown
            for kind, block in self._blocks
            for shown in {"figure": [block], "gallery": block, "wide gallery": block}.get(kind, ())
        ]

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def text(self, *paragraphs: str, style: Literal["text", "lead", "note", "warning"] = "text") -> None:
        self._blocks += [(style, paragraph) for paragraph in paragraphs]

    def key_figures(self, figures: Iterable[tuple[str, str]]) -> None:
        """A row of large numbers, each with a few plain words under it."""
        self._blocks.append(("key_figures", list(figures)))

    def opening(self, outline: Outline) -> None:
        """The story, and then the warnings. What follows a warning's first line, such as a traceback, is folded."""
        self.text(*outline.story, style="lead")
        for warning in outline.warnings:
            first_line, _, rest = warning.partition("\n")
            self.text(first_line, style="warning")
            if rest:
                self.details("The rest of that message", rest)

    def findings(self, outline: Outline) -> None:
        """The main tables, and their notes."""
        for table in outline.tables:
            self.table(table)
        self.text(*outline.notes, style="note")

    def show(self, *figures: Captioned | None) -> None:
        """They are drawn only when the page is rendered."""
        self._blocks += [("figure", shown) for shown in figures if shown]

    def gallery(self, *figures: Captioned, wide: bool = False) -> None:
        """Figures of one kind, headed by their captions. Small ones stand side by side, as far as there is room."""
        self._blocks.append(("wide gallery" if wide else "gallery", figures))

    def table(self, table: Table, heading: str | None = None) -> None:
        if heading:
            self.heading(heading)
        self._blocks.append(("table", table))

    def details(self, label: str, text: str) -> None:
        self._blocks.append(("details", {"label": label, "text": text}))

    def replay(
        self, sections: Iterable[Replay], legend: dict[str, tuple[str, str]], clock_s: float | None = None
    ) -> None:
        """`clock_s` is the time of day at SUMO's time 0."""
        named = [{**one, "length": quantity(one["length_m"], "m")} for one in sections]
        self._blocks.append(("replay", {"sections": named, "legend": legend, "clock_s": clock_s}))

    def head_with(self, warnings: Iterable[str]) -> None:
        """Put these warnings first, and only there."""
        first: list[tuple[str, Any]] = [("warning", warning) for warning in warnings]
        self._blocks = first + [block for block in self._blocks if block not in first]

    def save(self, folder: Path) -> Path:
        for place, (kind, shown) in enumerate(self._blocks):
            if kind == "figure" and shown.saved_as:
                self._blocks[place] = (kind, _saved(shown, folder))
        write_text(folder / REPORT_FILE, self.render("page.html"))
        return folder / REPORT_FILE

    def render(self, template: str) -> str:
        templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True)
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        return templates.get_template(template).render(
            title=self._title, blocks=self._blocks, image=_image, cites_the_paper=self.cites_the_paper
        )


def _saved(shown: Captioned, folder: Path) -> Captioned:
    figure = shown.draw()
    save_figure(figure, folder / shown.saved_as)
    figure.set_layout_engine("none")  # it is laid out by now, which is the slow part
    return Captioned(shown.name, shown.caption, lambda: figure)


@styled
def _image(shown: Captioned) -> str:
    image = io.BytesIO()
    shown.draw().savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
