"""The manual's examples run, and its reference is whole."""

import doctest
import json
import re
import shlex
from pathlib import Path

import pytest
from pydantic import BaseModel

import controller
from scenarios import Scenario, load_scenario
from tests.own_scenario import write_scenario

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def follow(name, saved_as, folder, command):
    """Save the page's scenario, and run its commands."""
    (folder / saved_as).write_text(blocks(page(name), "toml")[0])
    for line in blocks(page(name), "sh"):
        done = command(*shlex.split(line)[2:], cwd=folder)
        assert done.returncode == 0, done.stderr
    for report in re.findall(r"`(\w+/report.html)`", page(name)):
        assert (folder / report).is_file()


def test_the_tutorial(tmp_path, command):
    follow("tutorial.md", "mine.toml", tmp_path, command)


def test_from_own_files_to_a_comparison(tmp_path, command):
    follow("own-freeway.md", "corridor.toml", write_scenario(tmp_path / "mine").parent, command)


@pytest.mark.parametrize(
    "path", [path for path in PAGES if ">>>" in path.read_text()], ids=lambda path: path.name
)
def test_python_examples(path):
    failed, attempted = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert attempted and not failed


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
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


def test_every_output_field_is_documented_and_every_stored_one_is_still_written():
    stored = controller.load_run(ROOT / "tests/stored/run-format-1")
    fresh = controller.run(stored.scenario)
    fields = {*fresh.steps, *fresh.vehicles, *fresh.summary}
    assert [name for name in fields if f"`{name.removeprefix('before_')}`" not in page("outputs.md")] == []
    assert {*stored.steps, *stored.vehicles, *stored.summary} <= fields
    assert stored.summary == json.loads((stored.folder / "summary.json").read_text())
    assert (len(stored.steps), len(stored.vehicles)) == (stored.summary["steps"], stored.summary["vehicles"])
