import inspect
import io
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mixmc_nb as mm
from mixmc_nb import cli
from mixmc_nb.classroom.demo import shop
from mixmc_nb.output import console
from mixmc_nb.reading.plan import Advice

RESULTS = ["memberships.csv", "model.json", "report.html"]
IDS = ["=1+1", "NA", "zoë", "d", "e"]
WALKS = [["home", "größe", "home", "größe"]] * 3 + [["home"] * 3 + ["東京"], ["home"] * 3]
FIT = ["fit", "log.csv", "--chains", "2", "--effort", "0.2"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{id_},{page}\n" for id_, walk in zip(IDS, WALKS, strict=True) for page in walk]
    Path("log.csv").write_text("user,page\n" + "".join(rows), "utf-8")


@pytest.fixture
def run(capsys):
    def run(*argv):
        try:
            status = cli.main(argv)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def earlier(monkeypatch):
    """Results already in `out`. Reports are slow to draw, so the next one is a stand-in."""
    monkeypatch.setattr(cli, "report_bytes", lambda *_: b"report")
    Path("out").mkdir()
    for name in [*RESULTS, "notes.txt"]:
        Path("out", name).write_text("earlier")
    return lambda: {path.name for path in Path("out").iterdir() if path.read_bytes() != b"earlier"}


def test_fit_then_predict(run):
    status, out, err = run(*FIT, "--out", "new/out")
    assert status == 0 and "home → größe 100%" in out
    assert err.splitlines() == [
        "Read 5 sequences: 19 events, 3 states",
        "  Delimited text in utf-8, split at commas, header on line 1, a row for each event",
        "  ids: 'user'; event: 'page'; in the order of the rows",
        "Fitting 2 chains",
    ]
    assert sorted(os.listdir("new/out")) == RESULTS
    assert mm.load("new/out/model.json").mixture.weights == pytest.approx([0.6, 0.4])
    table = pd.read_csv("new/out/memberships.csv", keep_default_na=False)
    assert table.id.tolist() == ["'=1+1", *IDS[1:]] and table.chain.tolist() == [0, 0, 0, 1, 1]
    saved = Path("new/out/memberships.csv").read_text("utf-8-sig")
    assert run("predict", "new/out", "log.csv", "--quiet") == (0, saved, "")
    assert run("predict", "new/out/model.json", "log.csv", "--out", "p.csv")[0] == 0
    assert Path("p.csv").read_text("utf-8-sig") == saved


def test_there_is_a_flag_for_every_argument_of_the_reader(run):
    _, *names = inspect.signature(mm.read_sequences).parameters
    flags = run("fit", "--help")[1].replace(",", " ").split()
    assert {f"--{name.replace('_', '-')}" for name in names} <= set(flags)


def test_flags_reach_the_reader(run):
    Path("t.txt").write_text("x|a|b|?|2\ny|b|a|b|3\n")
    flags = "--no-header --sep | --ids 0 --columns 1:3 --weights 4 --missing ? --states b a c"
    _, out, err = run("fit", "t.txt", "--chains", "1", *flags.split())
    assert "Read 2 sequences: 5 events, 3 states" in err and "fitted to 5 sequences" in out


@pytest.mark.parametrize(
    "command, status, message",
    [
        ("", 2, "COMMAND"),
        ("fit log.csv --chains 0", 2, "--chains: must be a whole number of at least 1"),
        ("fit log.csv --smoothing nan", 2, "--smoothing: must be a number"),
        ("fit nowhere.csv", 1, "nowhere.csv"),
        ("fit .", 1, "folder"),
        ("fit log.csv --event pgae", 1, "--event 'pgae'"),
        ("fit log.csv --encoding nonsense", 1, "nonsense"),
        ("fit log.csv --out log.csv/out", 1, "Not a directory"),
        ("predict log.csv log.csv", 1, "not a saved model"),
        ("predict other.json log.csv", 1, "list it in --missing"),
        ("predict other.json log.csv --out log.csv --overwrite", 1, "is an input"),
        ("demo --out picture.doc", 1, ".png"),
        ("tutorials log.csv", 1, "is a file"),
    ],
)
def test_bad_input_is_one_line(run, command, status, message):
    mm.save(mm.figure_1(), "other.json")
    got, out, err = run(*command.split())
    assert (got, out) == (status, "") and err.count("\n") == 1
    assert err.startswith("mixmc: error: ") and message in err
    assert sorted(os.listdir()) == ["log.csv", "other.json"]


@pytest.mark.parametrize(
    "python, shell",
    [
        ("pass dayfirst=True or dayfirst=False", "pass --dayfirst or --no-dayfirst"),
        ("in time=, or pass time=False", "in --time, or pass --no-time"),
        ('as in columns="a:b", or ids=', 'as in --columns "a:b", or --ids'),
        ("the state 'sep=1'\nneeds n_chains=3", "the state 'sep=1' needs --chains 3"),
    ],
)
def test_arguments_become_flags(python, shell):
    assert console.for_a_shell(python) == shell


def test_the_likeliest_answer_is_taken_from_the_error_and_not_from_its_words():
    error = pickle.loads(pickle.dumps(ValueError(Advice("pass ids=", {"ids": ["a", "b"]}))))
    assert console.for_a_shell(error) == "pass --ids. Likeliest answer: --ids a --ids b"
    quoted = "the state 'x. Likeliest answer: ids=1'"
    assert console.for_a_shell(ValueError(quoted)) == quoted


def test_a_warning_is_one_line_said_once(run):
    Path("short.txt").write_text("1 2\n2 1\n1 1\n")
    status, out, err = run("fit", "short.txt", "--chains", "2", "--quiet")
    assert status == 0 and "identified" not in out and "no sequence has two moves" in err
    assert all(line.startswith("mixmc: warning: ") for line in err.splitlines())


def test_earlier_results_are_replaced_only_on_request(run, earlier):
    status, _, err = run(*FIT, "--out", "out")
    assert status == 1 and "--overwrite" in err and "Read" not in err and not earlier()
    assert run(*FIT, "--out", "out", "--overwrite")[0] == 0 and earlier() == set(RESULTS)


@pytest.mark.parametrize("failing_move", [2, 5])
def test_an_interrupted_save_restores_earlier_results(run, earlier, monkeypatch, failing_move):
    moves, move = iter(range(100)), os.replace

    def interrupted(*paths):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        move(*paths)

    monkeypatch.setattr(os, "replace", interrupted)
    assert run(*FIT, "--out", "out", "--overwrite")[0] == 130
    assert not earlier() and len(os.listdir("out")) == 4


def test_results_that_appear_during_the_fit_are_kept(run, earlier, monkeypatch):
    def slow_fit(*args, **options):
        os.rename("out", "shared")
        return mm.fit(*args, **options)

    monkeypatch.setattr(cli, "fit", slow_fit)
    assert run(*FIT, "--out", "shared")[0] == 0
    assert Path("shared/model.json").read_text() == "earlier"
    assert sorted(path.name for path in Path("shared").glob("run-*/*")) == RESULTS


def test_an_ascii_console_gets_escapes_and_a_pipe_gets_the_data(run, monkeypatch):
    mm.save(mm.fit(WALKS, 1), "m.json")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "ascii"))
    assert cli.main(FIT) == 0 and rb"home -> gr\xf6\xdfe" in raw.getvalue()
    assert cli.main(["predict", "m.json", "log.csv"]) == 0 and "zoë".encode() in raw.getvalue()


def test_control_codes_do_not_reach_the_terminal(capsys):
    console.say("a\x1b[2Jb")
    assert capsys.readouterr().out == "a\\x1b[2Jb\n"


def test_a_closed_pipe_does_not_cost_the_results():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mixmc_nb", *FIT, "-q", "--out", "out"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and sorted(os.listdir("out")) == RESULTS


def test_a_log_gets_lines_and_a_terminal_gets_bars(monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(console, "say", lambda text, aside: "still" in text and heard.set())
    with console.announced("Fitting", quiet=False, pause=0.01) as bars:
        assert not bars and heard.wait(60)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with console.announced("Fitting", quiet=False) as bars:
        assert bars


def test_the_demo_finds_its_truth(run):
    status, out, err = run("demo", "--seed", "3")
    assert (status, err) == (0, "") and "BIC chose 3 chains" in out
    assert "{home, search, deals, product, reviews} {cart, account, help}" in out
    assert float(out.split("Recovery error ")[1][:5]) < 0.03
    assert np.ptp(plt.imread("mixmc_demo.png")) > 0.5
    assert shop().weights == pytest.approx([0.45, 0.35, 0.2])


def test_tutorials_are_never_overwritten(run):
    assert run("tutorials", "class", "--solutions")[::2] == (0, "")
    status, out, err = run("tutorials", "class")
    assert status == 0 and "Wrote 0 notebooks" in out and err.count("\n") == 1
    assert err.startswith("mixmc: warning: ") and "01_trails.ipynb" in err


def test_version(run):
    assert run("--version") == (0, f"mixmc {mm.__version__}\n", "")


def test_an_id_of_two_columns_stays_two_columns(run):
    mm.save(mm.fit([["a", "b", "a"]], 1), "m.json")
    Path("t.csv").write_text("who,day,page\n=x,1,a\n=x,1,b\n=x,2,b\n")
    out = run("predict", "--ids", "who", "--ids", "day", "--event", "page", "m.json", "t.csv")[1]
    assert out == '"id_0","id_1","chain","p_0"\n"\'=x",1,0,1.0\n"\'=x",2,0,1.0\n'
