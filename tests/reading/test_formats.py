import gzip
import io
import itertools
import pickle
import re
import sqlite3
import tarfile
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading import writers
from reading.advice import follow, walks

import mixmc_nb as mm
from mixmc_nb.reading.events import list_events
from mixmc_nb.reading.formats import FORMATS, excel
from mixmc_nb.reading.formats.base import Format, in_batches
from mixmc_nb.reading.plan import HEAD_ROWS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WALKS = {"p": list("ACA"), "q": list("CG")}


def by_id(seqs):
    return dict(zip(seqs.ids.tolist(), seqs, strict=True))


def saved_by(write):
    write(content := io.BytesIO())
    return content.getvalue()


def archive(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as packed:
        for name, part in parts.items():
            packed.writestr(name, part)
    return content.getvalue()


def tar():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as packed:
        packed.addfile(tarfile.TarInfo("log.csv"))
    return content.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table log (page)")
    content = connection.serialize()
    connection.close()
    return content


@pytest.mark.parametrize(
    "name, content",
    [
        ("HTML", "<!DOCTYPE html>\n<html><body>404 Not Found</body></html>"),
        ("XML, but not", '<?xml version="1.0"?>\n<rows><row a="1"/></rows>'),
        ("MXML", '<?xml version="1.0"?>\n<WorkflowLog></WorkflowLog>'),
        ("PDF", "%PDF-1.4\n1 0 obj\n"),
        ("picture", b"\x89PNG\r\n\x1a\n"),
        ("RTF", r"{\rtf1\ansi a b}"),
        ("ARFF", "% made up\n@RELATION walks\n@attribute a {x,y}\n"),
        ("FASTQ", "@r1\nACGT\n+\nIIII\n"),
        ("Git LFS", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n"),
        ("Jupyter", '{\n "cells": [\n  {"cell_type": "code"}]}'),
        ("one JSON object", '{\n "events": {"e1": 1}\n}'),
        ("R data", gzip.compress(b"RDX3\nX\n\0\0\0\3")),
        ("pickle", pickle.dumps([["a"]])),
        ("NumPy", saved_by(lambda file: np.save(file, np.eye(2)))),
        ("Feather", saved_by(pd.DataFrame({"a": [1]}).to_feather)),
        ("SQLite", database()),
        ("tar archive", tar()),
        ("zip archive", archive({"log.csv": "a,b"})),
        ("Word", archive({"[Content_Types].xml": "", "word/document.xml": ""})),
        ("OpenDocument", archive({"content.xml": ""})),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 16 else "",
)
def test_what_is_no_table_is_refused_by_name(read, name, content):
    with pytest.raises(ValueError, match=f"this is .*{name}"):
        read(content)


@pytest.mark.parametrize(
    "text, format, expected",
    [
        ("1 -1 -2\n2 -1 -2\n", "lines", [[1, -1, -2], [2, -1, -2]]),
        ("1 -2\n2 -1 1 -2\n1 -2\n", "spmf", [[1], [2, 1], [1]]),
        ("oak/2-elm/1\nelm/1\n", "spells", [["oak", "oak", "elm"], ["elm"]]),
        (">a\n0110\n", "fasta", [[0, 1, 1, 0]]),
        ("a b\tc\nc\ta b\n", "tsv", [["a b", "c"], ["c", "a b"]]),
    ],
)
def test_format_overrules_the_content(read, text, format, expected):
    assert list(read(text, "data", format=format, missing=[])) == expected


def test_an_extension_does_not_overrule_the_content(read):
    for name in "data.dta", "data.fa", "data.xes", "data.spmf", "data.sav":
        assert list(read("a b\nb a\n", name)) == walks("a b / b a")


@pytest.mark.parametrize(
    "content, arguments, message",
    [
        (">a\nAC\n>b\nA,C\n>c\nAC\n", {}, "line 4 holds ','"),
        ("AC\n>b\nAC\n", {}, "line 1 comes before"),
        (">a\nAC\n", {"format": "fasta", "ids": 0}, "no columns"),
        ("1 -1 -2\n2 -1 1 -1 -2\n1 -1", {}, "line 3 is no SPMF"),
        ("(a,1)-(b,2)\n(a,2)-(b,1)\n(b,1)-(a,", {}, "row 3.*not a spell"),
        ("(a,1)-(b,20240101)\n", {}, "must last"),
        (writers.xes(WALKS)[:-20], {}, "cut short"),
        ("<log><event/></log>", {}, "outside any trace"),
        ("<log/>", {}, "no events"),
        ("<rows/>", {"format": "xes"}, "<rows>"),
        (writers.stata(writers.long(WALKS))[:400], {}, "Stata file cannot be read"),
        (writers.spss(writers.long(WALKS))[:200], {}, "SPSS file cannot be read"),
        (b"BZh91AY&SY" + bytes(40), {}, "damaged"),
        ("a b\n", {"format": "word"}, "format must be one of"),
        ("a b\n", {"encoding": "rot13"}, "not a known encoding"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_damage_is_named(read, content, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(content, "data.txt", **arguments)


def test_fasta_in_two_cases(read):
    assert list(read(">a\nACac\n")) == [list("ACAC")]
    assert list(read(">a\nACac\n", states=list("ACac"))) == [list("ACac")]
    assert list(read(">a\nacgt\n")) == [list("acgt")]


def test_tables_as_r_and_pandas_write_them(read):
    assert by_id(read('"t1" "t2"\n"p" "a" "b"\n"q" "b" "a"\n', header=True, columns="t1:t2")) == {
        "p": ["a", "b"],
        "q": ["b", "a"],
    }
    assert by_id(read(pd.Series(WALKS, name="pages").rename_axis("id").to_csv())) == WALKS
    assert by_id(read('"","Sequence"\n"p","(A,1)-(C,1)-(A,1)"\n"q","(C,1)-(G,1)"\n')) == WALKS


@pytest.mark.parametrize("definition", ['"open"', 'SYSTEM "secret.txt"'])
def test_xes_expands_no_entity(read, save, definition):
    save("open", "secret.txt")
    log = '<log><trace><event><string key="concept:name" value="&x;"/></event></trace></log>'
    with pytest.raises(ValueError, match="DOCTYPE"):
        read(f'<?xml version="1.0"?>\n<!DOCTYPE log [<!ENTITY x {definition}>]>\n{log}', "a.xes")
    with pytest.raises(ValueError, match="undefined entity"):
        read(log, "a.xes")


def test_xes_keeps_traces_apart_and_reports_an_empty_one(read):
    text = writers.xes({"p": list("ab"), "r": [], "q": list("ba")}).replace('"q"', '"p"')
    with pytest.warns(mm.MixmcWarning, match="empty.*'r'"):
        seqs = read(text)
    assert (seqs.ids.tolist(), list(seqs)) == (["p", "p"], walks("a b / b a"))


def test_xes_attributes(read):
    nested = '<list key="x"><string key="concept:name" value="no"/></list>'
    text = writers.xes(WALKS).replace("</event>", f'{nested}<int key="desk" value="7"/></event>')
    text = text.replace("<trace>", '<trace><int key="n" value="3"/>')
    assert by_id(read(text)) == WALKS
    seqs = read(text, event="desk", weights="case:n")
    assert (list(seqs), seqs.weights.tolist()) == (walks("7 7 7 / 7 7"), [3, 3])


def test_xes_in_a_declared_encoding(read):
    text = writers.xes({"p": ["škola", "práce"]}).replace("UTF-8", "ISO-8859-2")
    assert list(read(text.encode("iso-8859-2"))) == [["škola", "práce"]]


def test_xes_out_of_order_asks(save):
    path = save(writers.xes(WALKS).replace("2023-12-31T23:58", "2025-01-01T00:00", 1))
    assert follow(mm.read_sequences, path)[1][0] == list("CAA")
    assert by_id(mm.read_sequences(path, time=False)) == WALKS


def test_value_labels_name_states_and_keep_their_order(read):
    frame = pd.DataFrame({"id": 1, "wave": [3, 1, 2, 4], "state": [np.nan, 1, 2, 7]})
    labels = {"wave": {1: "spring", 2: "autumn"}, "state": {1: "oak", 2: "elm"}}
    in_stata = saved_by(lambda file: frame.to_stata(file, write_index=False, value_labels=labels))
    for content in in_stata, writers.spss(frame, variable_value_labels=labels):
        assert list(read(content)) == [["oak", "elm", None, 7]]


def test_spss_without_pyreadstat(read, monkeypatch):
    monkeypatch.setattr("mixmc_nb.reading.formats.stats.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"mixmc_nb\[spss\]"):
        read(b"$FL2@(#) SPSS", "data.sav")


@pytest.mark.parametrize("name", ["id", None])
def test_parquet_keeps_a_range_index_in_chunks(save, name):
    ids = pd.RangeIndex(100, 100 + 2 * (HEAD_ROWS + 5), 2, name=name)
    path = save(pd.DataFrame({"t1": "a", "t2": "b"}, ids).to_parquet(), "data.parquet")
    in_chunks = np.concatenate([chunk.ids for chunk in mm.read_chunks(path, chunk_size=4000)])
    assert in_chunks.tolist() == mm.read_sequences(path).ids.tolist() == list(ids)


def test_a_large_panel_sorted_by_wave_is_a_log(read):
    rows = [f"{k},{wave},{'ab'[wave]},f" for wave in (0, 1) for k in range(HEAD_ROWS + 1)]
    seqs = read("\n".join(["id,wave,state,sex", *rows]))
    assert (len(seqs), seqs[0]) == (HEAD_ROWS + 1, ["a", "b"])


def test_a_step_that_first_appears_late_in_json_is_read(save):
    path = save('{"t1": "a", "t2": "b"}\n' * HEAD_ROWS + '{"t1": "a", "t2": "b", "t3": "a"}')
    assert mm.read_sequences(path)[-1] == list(mm.read_chunks(path))[-1][-1] == list("aba")


def edited(book, edit):
    with zipfile.ZipFile(io.BytesIO(book)) as parts:
        return archive(dict(edit(name, parts.read(name)) for name in parts.namelist()))


BOOK = writers.workbook(data=[["a", "b", "a"], ["b", "a"]])


def test_an_error_cell_keeps_its_name(read):
    book = writers.workbook(data=[["a", "#N/A", "b"], ["b", "#DIV/0!", "a"]])
    assert list(read(book, missing=["#N/A", "#DIV/0!"])) == walks("a _ b / b _ a")
    with pytest.warns(mm.MixmcWarning, match="'#DIV/0!' is a spreadsheet's error"):
        assert read(book, missing="#N/A")[0] == ["a", None, "b"]


def test_a_sheet_part_may_have_any_name(read):
    renamed = edited(
        BOOK, lambda name, part: (name.replace("sheet2", "mine"), part.replace(b"sheet2", b"mine"))
    )
    assert b"worksheets/mine.xml" in renamed and list(read(renamed)) == walks("a b a / b a")


def test_a_hidden_sheet_is_read_only_by_name(read):
    book = openpyxl.load_workbook(io.BytesIO(BOOK))
    book["Sheet"].append(["sum", "=1+1"])
    book["Sheet"].sheet_state, book.active = "hidden", 1
    assert list(read(saved_by(book.save))) == walks("a b a / b a")
    with pytest.raises(ValueError, match="'Sheet' has formulas"):
        read(saved_by(book.save), sheet="Sheet")


@pytest.mark.parametrize("damaged", ["sheet2.xml", "workbook.xml", "styles.xml"])
def test_truncated_xml_is_damage(read, damaged):
    cut = edited(BOOK, lambda name, part: (name, part[: -150 if name.endswith(damaged) else None]))
    with pytest.raises(ValueError, match="workbook is damaged"):
        read(cut)


def test_durations_may_pass_a_day(read):
    hours = {"d": 130, "b": 9.5, "c": 25, "a": 0.25}
    rows = [["id", "event", "time"], *([1, k, timedelta(hours=v)] for k, v in hours.items())]
    as_pandas_writes = pd.DataFrame(rows[1:], columns=rows[0]).to_csv(index=False)
    assert list(read(writers.workbook(data=rows))) == list(read(as_pandas_writes)) == [list("abcd")]


def test_a_new_format_is_one_entry_in_the_registry(save, monkeypatch):
    def events(file, plan, size):
        with file.text(plan) as text:
            for batch in in_batches(itertools.islice(text, 1, None), size):
                yield list_events(line.strip().split("~") for line in batch)

    waves = Format("waves", "Waves", events=events, is_certain=lambda h: h.lines[0] == "WAVES\n")
    monkeypatch.setitem(FORMATS, "waves", waves)
    path = save("WAVES\na~b\nb~a~a\n")
    seqs = mm.read_sequences(path)
    assert (list(seqs), str(seqs.reading)) == ([list("ab"), list("baa")], "Waves in utf-8")
    assert len(list(mm.read_chunks(path, chunk_size=1, **seqs.reading.arguments()))) == 2


def test_a_question_about_a_workbook_comes_before_its_last_row(read, monkeypatch):
    seen, texts = set(), excel._row_texts
    monkeypatch.setattr("mixmc_nb.reading.formats.excel.HEAD_ROWS", 50)
    monkeypatch.setattr(excel, "_row_texts", lambda row: seen.update(row) or texts(row))
    with pytest.raises(ValueError, match="header="):
        read(writers.workbook(data=[["mon", "tue"], *[["a", "b"]] * 100, ["a", "last"]]))
    assert "mon" in seen and "last" not in seen


def test_a_notebook_shows_the_plan_and_the_first_sequences_as_text(read):
    seqs = read(
        "id,<i>,t1,t2\n<u>,x,<b>,$a$\n" + "".join(f"v{k},x,c,c\n" for k in range(9)),
        columns="t1:t2",
    )
    page = seqs._repr_html_()
    assert "10 sequences, 20 events, 3 states" in page and "ignored: &#x27;&lt;i&gt;" in page
    assert "v3" in page and "v4" not in page and not re.search(r"<u>|<i>|<bdi><b>|\$", page)
    assert pickle.loads(pickle.dumps(seqs)).reading == seqs[:2].reading == seqs.reading


def test_paths_under_the_names_that_r_gives_them(read):
    for name in "Sequence", "x":
        text = f'"","{name}"\n"p","A-C-A"\n"q","C-G"\n'
        assert by_id(read(text, header=True, within="-")) == WALKS
    assert by_id(read("Case ID,Activity\np,\"['A', 'C', 'A']\"\nq,\"['C', 'G']\"\n")) == WALKS


def test_thousands_in_a_column_of_counts(read):
    seqs = read('path,n\na>b,"1,368"\nb>a,90\na>a,4\n', weights="n")
    assert seqs.weights.tolist() == [1368, 90, 4]


def test_notes_on_what_a_step_means(read):
    assert "stages in 'kind'" in str(read("id,event,kind\n1,a,start\n1,a,complete\n").reading)
    assert "'duration' says" in str(read("id,state,duration\n1,a,2.5\n1,b,7.5\n").reading)
    clicks = "id,page,time\n" + "".join(f"1,a,2024-01-01 10:0{k}\n" for k in (0, 1, 2, 5))
    assert read(clicks).reading.notes == ()
