"""The common contract, through a small command that counts words."""

import errno
import json
import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from levelswarm import InputError, NoAnswerError, Step, __version__
from levelswarm.command import CommonOptions, Item, Job, Outcome, common_options, make_app, parse_numbers, run_batch
from levelswarm.command.inputs import distinct_stems
from levelswarm.files import read_text, write_table


class CountJob(Job):
    """Counts words; some words make it misbehave."""

    label = "count"
    input_suffixes = (".txt",)
    formats = (".txt", ".csv")
    gathered = (".csv",)

    def items(self, path, options):
        return [Item(path, part) for part in "ab"] if "parts" in read_text(path) else [Item(path)]

    def run(self, task):
        text = read_text(task.item.path)
        for word, error in {"bad": InputError("a bad word."), "none": NoAnswerError("no."), "bug": KeyError()}.items():
            if word in text:
                raise error
        if "interrupt" in text:
            signal.raise_signal(signal.SIGINT)
        stopped = task.on_step(Step(1))
        count = len(text.split())

        def draw(path):
            path.write_text("half")
            if "full" in text:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        writers = {"output": lambda path: path.write_text(str(count)), "preview": draw}
        details = {"words": np.int64(count), "spread": np.array([1.0, np.inf])}
        return Outcome(f"{count} words", "stopped" if stopped else "done", writers, details=details, share=count)

    def gather(self, output, path, shares):
        write_table(path, ["text", "words"], [(item.path.name, count) for item, count in shares])


app = make_app("words", "Tools for texts.")


@app.command()
@common_options({"auto": "the usual", "other": "the unusual"})
def count(texts: list[Path], common: CommonOptions) -> None:
    run_batch(CountJob(), texts, common)


@pytest.fixture(autouse=True)
def texts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/one.txt").write_text("a")
    Path("in/two.TXT").write_text("a b")
    Path("in/._two.txt").write_bytes(b"\0\5")
    Path("in/notes.md").write_text("")
    for word in ("bad", "none", "bug", "full", "interrupt", "parts"):
        Path(f"{word}.txt").write_text(word)


def run(line):
    return CliRunner().invoke(app, ["count", *line.split()], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_text() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("in -o out", {"one.txt": "1", "two.txt": "2"}),
        ("in in/one.txt -o out/{stem}.n.TXT", {"one.n.TXT": "1", "two.n.TXT": "2"}),
        ("in/two.TXT -o out/x.txt -o out/x.csv", {"x.txt": "2", "x.csv": "text,words\ntwo.TXT,2\n"}),
        ("in -o out/all.csv", {"all.csv": "text,words\none.txt,1\ntwo.TXT,2\n"}),
        ("in/one.txt -o out/{stem}.csv", {"one.csv": "text,words\none.txt,1\n"}),
        ("parts.txt -o out/x.txt", {"x_a.txt": "1", "x_b.txt": "1"}),
    ],
)
def test_outputs_go_where_asked(line, expected):
    assert run(line).exit_code == 0
    assert contents("out") == expected


def test_a_missing_output_is_chosen_and_printed():
    assert "one-count.txt" in run("in/one.txt").stdout
    assert Path("one-count.txt").read_text() == "1"
    run("in")
    assert contents("count") == {"one.txt": "1", "two.txt": "2"}


def test_json_line_is_strict_and_has_the_common_keys_first():
    result = run("in/two.TXT -o out.v2/ --json --seed 7 --method other")
    record = json.loads(result.stdout, parse_constant=pytest.fail)
    keys = "format version input outputs method seed parameters seconds stop objective lower_bound bound_of"
    assert list(record)[:12] == keys.split()
    assert record["outputs"] == ["out.v2/two.txt"]
    assert (record["seed"], record["method"], record["words"], record["spread"]) == (7, "other", 2, [1.0, None])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("bad.txt -o out", 2, "bad.txt: a bad word"),
        ("gone.txt -o out", 2, "gone.txt: there is no such file"),
        ("bad.txt gone.txt -o out", 2, "2 failed, 0 done"),
        ("none.txt -o out", 1, "none.txt: no."),
        ("in -o out/x.txt", 2, "cannot hold several inputs"),
        ("in/one.txt -o out/x.doc", 2, "cannot write .doc"),
        ("in/one.txt -o bad.txt/x.txt", 2, "is a file, not a folder"),
        ("in/one.txt --method othr", 2, "Did you mean 'other'"),
        ("in -o in --overwrite", 2, "never overwritten"),
        ("in/one.txt -o out/one.txt -o out/../out/one.txt", 2, "two outputs"),
        ("full.txt -o out/x.txt --preview out/x.png", 1, "out/x.png: cannot be written: No space left"),
    ],
)
def test_errors_name_the_cause_and_leave_nothing(line, code, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr
    assert not list(Path().glob("out/*"))
    assert Path("in/one.txt").read_text() == "a"


def test_a_link_to_an_input_is_not_overwritten():
    Path("link.txt").symlink_to("in/one.txt")
    assert "never overwritten" in run("link.txt -o in/one.txt --overwrite").stderr


@pytest.mark.parametrize("spoiler", ["bad.txt", "none.txt", "bug.txt", "gone.txt"])
def test_a_bad_input_fails_alone(spoiler):
    result = run(f"{spoiler} in -o out")
    assert result.exit_code == 1
    assert spoiler in result.stderr
    assert contents("out") == {"one.txt": "1", "two.txt": "2"}


def test_existing_outputs_are_refused_kept_or_replaced():
    Path("out").mkdir()
    Path("out/two.txt").write_text("old")
    assert run("in -o out").exit_code == 2
    assert contents("out") == {"two.txt": "old"}
    assert run("in -o out --resume").exit_code == 0
    assert contents("out") == {"one.txt": "1", "two.txt": "old"}
    assert run("in -o out --overwrite --quiet").output == ""
    assert contents("out") == {"one.txt": "1", "two.txt": "2"}


def test_ctrl_c_saves_the_best_so_far_as_partial():
    result = run("in/one.txt interrupt.txt in/two.TXT -o out -o out/all.csv --json")
    assert result.exit_code == 130
    assert set(contents("out")) == {"one.txt", "interrupt.partial.txt", "all.partial.csv"}
    assert [json.loads(line)["stop"] for line in result.stdout.splitlines()] == ["done", "interrupted"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_version_and_help():
    assert __version__ in CliRunner().invoke(app, ["--version"]).stdout
    assert __version__ in run("--version").stdout
    assert re.search(r"auto +the usual\n +other +the unusual", run("--help").stdout)


NAMES = st.builds("{}/{}.{}".format, *map(st.sampled_from, (["x", "y", "y/x"], ["a", "A", "a_png"], ["png", "tif"])))


@given(st.lists(NAMES.map(Path), min_size=1, unique=True))
def test_stems_are_distinct_in_any_order(paths):
    stems = distinct_stems(paths)
    assert len({stem.lower() for stem in stems.values()}) == len(paths)
    assert stems == distinct_stems(paths[::-1])


@pytest.mark.parametrize("text", ["-1.5,2", "(-1.5, 2)", "-1,5;2", "\N{MINUS SIGN}1.5 2"])
def test_numbers_as_people_type_them(text):
    assert parse_numbers(text, "--at", "X,Y") == (-1.5, 2)


@pytest.mark.parametrize("text", ["1", "1,5,2,5", "a,b", "nan,1"])
def test_numbers_that_do_not_fit_are_refused(text):
    with pytest.raises(InputError, match="--at takes X,Y"):
        parse_numbers(text, "--at", "X,Y")


def test_the_manuals_example_counts_words():
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert "2 words" in CliRunner().invoke(names["app"], ["count", "in/two.TXT"]).stdout
