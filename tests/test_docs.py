"""The manual's examples run, and its reference is whole."""

import contextlib
import doctest
import json
import re
import shlex
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from pydantic import BaseModel
from typer.testing import CliRunner

import calibration
import controller
from controller.cli import app
from controller.cosim.interface import Section, Vehicle
from controller.cosim.results import fields
from controller.studies.league.result import LeagueSummary
from controller.studies.league.score import Standing
from scenarios import Scenario, load_scenario
from tests.own_scenario import write_scenario

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def follow(name, folder):
    """Save the page's files, and run its commands. A study gets few steps, and no report that the page passes over."""
    for file, text in re.findall(
        r"Save this as `(.+?)`.*?^```\w+\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL
    ):
        (folder / file).write_text(text)
    reports = re.findall(r"`(\w+/report.html)`", page(name))
    for line in blocks(page(name), "sh"):
        words = shlex.split(line)[3:]
        if words[0] in ("compare", "league", "sweep"):
            words += ["--set", "steps=8", "--seeds", "2", "--jobs", "1"]
            words += ["--no-report"] * (f"{words[words.index('--out') + 1]}/report.html" not in reports)
        with contextlib.chdir(folder):
            done = CliRunner().invoke(app, words)
        assert done.exit_code == 0, done.exception
    for report in reports:
        assert (folder / report).is_file()


def test_the_tutorial(tmp_path):
    follow("tutorial.md", tmp_path)
    assert controller.load_run(tmp_path / "jam").summary["breakdown"]
    assert not controller.load_results(tmp_path / "checked").summary["passed"]


def test_from_fifteen_lines_to_a_comparison(tmp_path):
    follow("strategies.md", tmp_path)
    assert controller.load_comparison(tmp_path / "compared").summary["delay_change_pct_ci"]


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "docs/example.ipynb", 4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output
    ]
    pages = [one for one in shown if "<img" in one.get("text/html", "")]
    assert len(pages) == 2 and all(
        "<table" in one["text/html"] and len(one["text/plain"]) < 800 for one in pages
    )


def test_from_own_files_to_a_comparison(tmp_path):
    follow("own-freeway.md", write_scenario(tmp_path / "mine").parent)


@pytest.mark.parametrize(
    "path", [path for path in PAGES if ">>>" in path.read_text()], ids=lambda path: path.name
)
def test_python_examples(path):
    failed, attempted = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert attempted and not failed


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_scenario_key_is_documented_and_the_example_loads(tmp_path):
    def keys(model):
        for name, field in model.model_fields.items():
            yield from keys(type(field.default)) if isinstance(field.default, BaseModel) else [name]

    assert [key for key in keys(Scenario) if f"`{key}`" not in page("scenarios.md")] == []
    (tmp_path / "example.toml").write_text(blocks(page("scenarios.md"), "toml")[0])
    assert load_scenario(tmp_path / "example.toml").steps == 600


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *((kind, "outputs.md") for kind in (fields.Summary, fields.SectionSummary, fields.Phase)),
        *((kind, "league.md") for kind in (LeagueSummary, Standing)),
        *((kind, "strategies.md") for kind in (Vehicle, Section)),
    ],
)
def test_every_typed_field_is_documented(kind, name):
    members = {*kind.__annotations__, *(() if issubclass(kind, dict) else vars(kind))}
    public = [member.removeprefix("before_") for member in members if not member.startswith("_")]
    assert [member for member in public if not re.search(rf"`{member}[`(]", page(name))] == []


def test_every_public_name_is_documented_and_the_versions_agree():
    names = [
        f"{package.__name__}.{name}" for package in (controller, calibration) for name in package.__all__
    ]
    assert [name for name in names if f"`{name}`" not in page("python.md")] == []
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"version: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_every_output_field_is_documented_and_every_stored_one_is_still_written():
    stored = controller.load_run(ROOT / "tests/stored/run-format-1")
    fresh = controller.run(stored.scenario)
    written = {*fresh.steps, *fresh.vehicles, *fresh.summary}
    assert [name for name in written if f"`{name.removeprefix('before_')}`" not in page("outputs.md")] == []
    assert {*stored.steps, *stored.vehicles, *stored.summary} <= written
    assert stored.summary == json.loads((stored.folder / "summary.json").read_text())
    assert (len(stored.steps), len(stored.vehicles)) == (stored.summary["steps"], stored.summary["vehicles"])
