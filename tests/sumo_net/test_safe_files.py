import csv
import gzip
import json
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sumo_net.binaries import explain_failure, run_program
from sumo_net.support.errors import InputError, RunError
from sumo_net.support.reading import read_text, read_xml
from sumo_net.support.writing import claim_folder, read_own_table, to_json, whole_file, write_table

ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
BOMBS = {
    "entities": lambda: f'<!DOCTYPE net [<!ENTITY e0 "ha">{ENTITIES}]><net id="&e10;"/>'.encode(),
    "nests": lambda: b"<net>" * 4_000_000,
    "times its size": lambda: gzip.compress(b'<net id="') + gzip.compress(b"a" * 1_000_000) * 150,
}


@pytest.mark.parametrize(
    ("program", "message"),
    [
        *((("sumo_net", "find"), message) for message in ("entities", "times its size")),
        *((("scenarios", "counts"), message) for message in BOMBS),
    ],
)
def test_bombs_are_refused_under_a_cap_on_memory_and_processor_time(tmp_path, command, program, message):
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (500_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    (tmp_path / "bomb.xml").write_bytes(BOMBS[message]())
    done = command(*program, tmp_path / "bomb.xml", preexec_fn=cap, env={"OPENBLAS_NUM_THREADS": "1"})
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_the_limit_holds_for_the_unpacked_size(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"<a>" + b" " * 1_000_000 + b"</a>"))
    assert read_xml(tmp_path / "a.gz", 1.1).tag == "a"
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read_xml(tmp_path / "a.gz", 1)


def test_one_stray_byte_does_not_spoil_utf8(tmp_path):
    (tmp_path / "a").write_bytes("Süd\r\n".encode() + "Rampé".encode("cp1252"))
    assert read_text(tmp_path / "a", 1) == "Süd\nRampé"


def test_formulas_stay_text(tmp_path):
    write_table(tmp_path / "a.csv", pd.DataFrame({"=id": ["=1+1", "@a", "-1+2", "-17#0"], "x": -1.5}))
    with (tmp_path / "a.csv").open() as stream:
        assert list(zip(*csv.reader(stream), strict=True)) == [
            ("'=id", "'=1+1", "'@a", "'-1+2", "-17#0"),
            ("x", *["-1.5"] * 4),
        ]


TEXTS = st.text("=+-@'\",\n\r\t é#.1a", min_size=1) | st.sampled_from(["NA", "nan", "007"])


@given(st.lists(st.tuples(TEXTS, st.floats(), st.integers(-9, 9), st.booleans()), min_size=1))
def test_a_table_comes_back_as_written(tmp_path, rows):
    table = pd.DataFrame(rows, columns=["id", "x", "n", "flag"])
    write_table(tmp_path / "a.csv", table)
    pd.testing.assert_frame_equal(read_own_table(tmp_path / "a.csv", ("id",)), table, check_exact=True)


def test_json_has_null_for_nan():
    assert json.loads(to_json({"a": np.array([1, np.nan, np.inf])})) == {"a": [1, None, None]}


def test_a_file_is_whole_or_untouched(tmp_path):
    path = tmp_path / "a"
    with whole_file(path) as partial:
        partial.write_text("old")
        assert not path.exists()
    with pytest.raises(KeyboardInterrupt), whole_file(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a limit on file size")
def test_a_write_that_fails_midway_leaves_nothing(tmp_path, command):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    done = command(
        "sumo_net", "build", "--out", tmp_path, preexec_fn=cap, env={"PYTHONDONTWRITEBYTECODE": "1"}
    )
    assert (done.returncode, done.stderr[:19]) == (1, "Error: Cannot write")
    assert [path.name for path in tmp_path.iterdir()] == [".sumo-weave"]


def test_a_folder_is_claimed_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {claim_folder(None, "../<b> x") for _ in range(3)}
    assert [folder.parent.name for folder in folders] == ["runs"] * 3
    (tmp_path / "file").touch()
    for taken in (claim_folder("a/b"), "file", "file/below"):
        with pytest.raises(InputError, match="--out"):
            claim_folder(taken)


def test_failures_of_sumo_are_explained():
    missing = "sumo: error while loading shared libraries: libXrender.so.1: cannot open shared object file"
    assert "Install the package libxrender1." in explain_failure("sumo", missing)
    with pytest.raises(RunError, match=r"netconvert stopped: Error.*no-such-option"):
        run_program("netconvert", ["--no-such-option"])
