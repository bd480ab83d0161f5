"""Atomic files, strict JSON and CSV tables."""

import csv
import errno
import json
import os
import stat
from pathlib import Path

import numpy as np
import pytest

from parfem._errors import ParfemError
from parfem._output.files import atomic_file, write_json
from parfem._output.tables import write_csv


def test_a_file_is_replaced_only_at_the_end(tmp_path):
    path = tmp_path / ("long" * 62)
    path.write_bytes(b"old")
    with atomic_file(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (KeyboardInterrupt("stop"), KeyboardInterrupt, "stop"),
        (OSError(errno.ENOSPC, "No space left"), ParfemError, r"a\.bin: No space left"),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised, message):
    path = tmp_path / "a.bin"
    path.write_bytes(b"old")
    with pytest.raises(raised, match=message), atomic_file(path) as file:
        file.write(b"new")
        raise failure
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_impossible_path_is_named(tmp_path):
    (tmp_path / "folder").mkdir()
    for name in "missing/a.json", "folder":
        with pytest.raises(ParfemError, match=f"cannot write .*{name}: "):
            write_json(tmp_path / name, {})
    assert os.listdir(tmp_path) == ["folder"]


def test_permissions_follow_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        write_json(tmp_path / "a.json", {})
    finally:
        os.umask(before)
    assert stat.S_IMODE((tmp_path / "a.json").stat().st_mode) == 0o640


def test_a_durable_file_is_synced_before_it_appears_and_its_folder_after(tmp_path, monkeypatch):
    path, syncs = tmp_path / "a.json", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: syncs.append((stat.S_ISDIR(os.fstat(fd).st_mode), path.exists()))
    )
    write_json(path, [1])
    assert syncs == [(False, False), (True, True)]


def test_json_is_strict_and_readable(tmp_path):
    data = {
        "scalars": (np.int32(3), np.float32(0.5), np.bool_(True), np.array(0.1), None),
        "complex": np.array([1 + 2j, complex(np.nan, 0), complex(0, np.inf)]),
        "gaps": [np.nan, np.float64(-np.inf)],
        np.int64(7): {'é"': Path("a/b"), "none": {}, "long": np.arange(100)},
    }
    write_json(tmp_path / "a.json", data)
    text = (tmp_path / "a.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == {
        "scalars": [3, 0.5, True, 0.1, None],
        "complex": [[1, 2], None, None],
        "gaps": [None, None],
        "7": {'é"': "a/b", "none": {}, "long": list(range(100))},
    }
    assert '  "complex": [[1.0, 2.0], null, null],' in text.splitlines()


def test_numbers_read_back_exactly(tmp_path):
    random, count = np.random.default_rng(0), 45_001
    x = random.normal(size=count) * 10.0 ** random.integers(-300, 300, count)
    x[:2] = np.nan, -np.inf
    u = random.normal(size=count) + 1j / 3
    write_csv(tmp_path / "a.csv", {"row": range(count), "x": x, "u": u})
    assert (tmp_path / "a.csv").read_text().startswith('"row","x","u_real","u_imag"\n0,nan,')
    found = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(found.T, [np.arange(count), x, u.real, u.imag])


def test_text_stays_text(tmp_path):
    plain = ["007", 'a "b", é\nc']
    formulas = ["=1+1", "+x", "-x", "@x", "\t=x"]
    write_csv(tmp_path / "a.csv", {"=name": [*plain, *formulas, -1.5], "gap": [None] * 7 + [2]})
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as file:
        names, gaps = zip(*csv.reader(file, quoting=csv.QUOTE_NONNUMERIC), strict=True)
    assert list(names) == ["'=name", *plain, *("'" + text for text in formulas), -1.5]
    assert list(gaps) == ["gap", *[""] * 7, 2]


def test_a_table_without_rows_keeps_its_header(tmp_path):
    write_csv(tmp_path / "a.csv", {"x": [], "y": []})
    assert (tmp_path / "a.csv").read_text() == '"x","y"\n'


@pytest.mark.parametrize("column", [[1, 2, 3], [[1, 2], [3, 4]]])
def test_a_misshapen_column_is_refused(tmp_path, column):
    with pytest.raises(ValueError, match="'y'"):
        write_csv(tmp_path / "a.csv", {"x": [1, 2], "y": column})
