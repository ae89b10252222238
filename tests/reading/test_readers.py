import bz2
import csv
import gzip
import io
import json
import lzma
import subprocess
import sys
import unicodedata
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from reading.writers import workbook

import mixmc_nb as mm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VISITS = [["home", "café", "cart", "pay"], ["home", "cart"], ["café", "home", "home"]]
IDS = ["NA", "007", "7"]
LINES = "home café cart pay\nhome cart\ncafé home home\n"
WIDE = "id,t1,t2,t3,t4\nNA,home,café,cart,pay\n007,home,cart,,\n7,café,home,home,\n"
LOG = """case_id,activity,timestamp
NA,pay,2024-03-02 14:00:00
007,home,2024-02-03 09:00:00
NA,home,2024-02-03 09:30:00
NA,café,2024-02-03 09:30:00
7,home,2024-11-01 12:10:00
007,cart,2024-02-13 01:00:00
NA,cart,2024-03-02 09:00:00
7,café,2023-12-31 00:10:00
7,home,2025-01-01 00:00:00
"""
SAMPLES = {"lines.txt": LINES, "ragged.csv": LINES.replace(" ", ","), "w.csv": WIDE, "l.csv": LOG}


def cells(text):
    return list(csv.reader(text.splitlines()))


def quoted(text):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in cells(text))


ANY_FILE = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n"),
    "no-break spaces": lambda text: text.replace("home ", "home\xa0").replace(",h", ",\xa0h"),
    "one decomposed accent": lambda text: text.replace("é", unicodedata.normalize("NFD", "é"), 1),
    "comments": lambda text: f"# saved by a script, once\n{text}# the end\n",
    "code fence": lambda text: f"```csv\n{text}```\n",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
DELIMITED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "padded cells": lambda text: text.replace(",", " , "),
    "quoted": quoted,
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "xlsx": lambda text: workbook(data=cells(text)),
}
WITH_HEADER = {
    "title": lambda text: "Visits, spring term\n\n" + text,
    "notes": lambda text: "Report,,\nDate,2024-05-01,\nUser,admin,\n,,\n" + text,
    "capitals": lambda text: text.split("\n", 1)[0].upper() + "\n" + text.split("\n", 1)[1],
    "joined files": lambda text: text + text.split("\n")[0],
    "indented": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "saved index": lambda text: "".join(
        f"{k or ''},{x}\n" for k, x in enumerate(text.splitlines())
    ),
    "xlsx with a title": lambda text: workbook(data=[["Visits"], [], *cells(text)]),
}
VARIANTS = ANY_FILE | DELIMITED | WITH_HEADER
APPLY_TO = [ANY_FILE, ANY_FILE | DELIMITED, VARIANTS, VARIANTS]


@pytest.mark.parametrize(
    "name, variant", [(n, v) for n, kinds in zip(SAMPLES, APPLY_TO, strict=True) for v in kinds]
)
def test_a_resaved_file_gives_the_same_result(read, name, variant):
    seqs = read(VARIANTS[variant](SAMPLES[name]), name)
    assert list(seqs) == VISITS
    assert seqs.ids is None if name in ("lines.txt", "ragged.csv") else list(seqs.ids) == IDS


@pytest.mark.parametrize("name", SAMPLES)
def test_windows_1252_is_read_with_a_warning(read, name):
    with pytest.warns(mm.MixmcWarning, match="'café'.*encoding="):
        assert list(read(SAMPLES[name].encode("cp1252"), name)) == VISITS
    assert list(read(SAMPLES[name].encode("cp850"), name, encoding="cp850")) == VISITS


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%Y/%m/%d %H:%M",
        "%d-%b-%y %H:%M",
        "%A %d %B %Y %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y%m%d%H%M",
        "%d/%b/%Y:%H:%M:%S +0000",
    ],
)
def test_date_spellings(read, form):
    header, *rows = cells(LOG)
    lines = [f"{a},{b},{datetime.fromisoformat(time):{form}}" for a, b, time in rows]
    assert list(read("\n".join([",".join(header), *lines]))) == VISITS


@pytest.mark.parametrize("text", [WIDE, LOG])
def test_typed_formats(read, text):
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values="")
    dated = frame.assign(timestamp=pd.to_datetime(frame.timestamp)) if text is LOG else frame
    files = [
        (frame.to_json(orient="records", lines=True), "data.jsonl"),
        (frame.to_json(orient="records", indent=2), "data.json"),
        (gzip.compress(frame.to_json(orient="records", lines=True).encode()), "data.gz"),
        (dated.to_parquet(), "data.parquet"),
        (dated.set_index(frame.columns[0]).to_parquet(), "indexed"),
        (workbook(data=[list(dated), *dated.fillna("").to_numpy().tolist()]), "data.xlsx"),
    ]
    for content, name in files:
        seqs = read(content, name)
        assert (list(seqs), list(seqs.ids)) == (VISITS, IDS), name


def test_lists_in_json_and_parquet(read):
    assert list(read("\n".join(map(json.dumps, VISITS)), "data.jsonl")) == VISITS
    assert list(read(pd.DataFrame({"id": IDS, "pages": VISITS}).to_parquet())) == VISITS
    assert read('["1", 1, null, " a"]', "data.jsonl").states == (1, "1", "a")


def test_parquet_without_pyarrow(read, monkeypatch):
    monkeypatch.setattr("mixmc_nb.reading.formats.stats.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"mixmc_nb\[parquet\]"):
        read(b"PAR1\x15", "data.parquet")


@pytest.mark.parametrize(
    "text, arguments, expected",
    [
        ("10 1 7\n4 1.0\n", {}, [[10, 1, 7], [4, 1]]),
        ("1.000000000000000000e+00 1.000000000000000000e+01\n", {}, [[1, 10]]),
        ("007 7 1.10 1.1\n", {}, [["007", "7", "1.10", "1.1"]]),
        ("NA a NA\nnull a\n", {}, [["NA", "a", "NA"], ["null", "a"]]),
        ("1 NA 2\n2 NA NA\n", {"missing": "NA"}, [[1, None, 2], [2]]),
        ("#a <b> =1+1\n$x$ #a %20\n", {}, [["#a", "<b>", "=1+1"], ["$x$", "#a", "%20"]]),
        ('"log in" home\nhome "log in"\n', {}, [["log in", "home"], ["home", "log in"]]),
        ("log in > home\nhome\n", {}, [["log in", "home"], ["home"]]),
        ("a /q=1,2\na b\n", {}, [["a", "/q=1,2"], ["a", "b"]]),
        ("a,,b\n", {}, [["a", None, "b"]]),
        ("AC\nCA\n", {"sep": ""}, [["A", "C"], ["C", "A"]]),
        ("My export\na b\nb a\n", {"header": True}, [["a", "b"], ["b", "a"]]),
        ("mon,tue\na,b\nb,a\n", {"header": True}, [["a", "b"], ["b", "a"]]),
        ("mon,tue\na,b\nb,a\n", {"header": False}, [["mon", "tue"], ["a", "b"], ["b", "a"]]),
        (
            "home,pay\nsession,pay\nhome,home\n",
            {},
            [["home", "pay"], ["session", "pay"], ["home"] * 2],
        ),
        ("0,1\n", {}, [[0, 1]]),
        ("id,path\np,log in > pay\nq,pay\n", {}, [["log in", "pay"], ["pay"]]),
        ("id,sequence\np,1 10\nq,4\n", {}, [[1, 10], [4]]),
        ("case,zeit,event\np,1 Feb 2024,a\np,2 Jan 2024,b\n", {}, [["b", "a"]]),
        ("s1,s2\ns3,s4\n", {}, [["s1", "s2"], ["s3", "s4"]]),
        ("id,1,2\np,2,1\nq,1,1\n", {}, [[2, 1], [1, 1]]),
        ("2001,2002\n1,2\n2,2\n", {}, [[1, 2], [2, 2]]),
        ("u1 a\nu2 b a b\n", {"ids": 0}, [["a"], ["b", "a", "b"]]),
        ("p,a,2\nq,b,1\np,c,1\n", {"ids": "0", "event": "1", "time": "2"}, [["c", "a"], ["b"]]),
        ("case event\np a\np b\n", {}, [["a", "b"]]),
        ("wer;was\np;a\np;b\n", {"ids": "wer", "event": "was"}, [["a", "b"]]),
        ('id,event,note\np,a,"two\nlines"\np,b,\n', {}, [["a", "b"]]),
    ],
)
def test_labels_and_arguments(read, text, arguments, expected):
    assert repr(list(read(text, "data.txt", **arguments))) == repr(expected)


def test_weights_with_a_decimal_comma(read):
    seqs = read("id;w;t1;t2\np;1,5;a;b\nq;1.200,25;b;a\n", weights="w")
    assert seqs.weights.tolist() == [1.5, 1200.25]


@pytest.mark.parametrize(
    "content, arguments, message",
    [
        ("", {}, "empty"),
        ("id,t1,t2\n", {}, "empty"),
        ("mon,tue\na,b\nb,a\n", {}, "line 1.*header="),
        ("Export of visits\n" + LINES * 3, {}, "line 1.*header="),
        ("0,1,2\n2,1,0\n0,0,1\n", {}, "header="),
        ("p,a\np,b\nq,a\nq,c\n", {}, "wide or long"),
        ("1,2\n1,1\n2,2\n3,1\n4,2\n5,1\n", {}, "wide or long"),
        ("u1,a,b\nu2,b\nu3,a,a\n", {}, "ids="),
        ("p,a,2024-01-01\np,b,2024-01-02\n", {}, "column 2 holds times"),
        ("t1 t2\na b\nb a\n", {}, "header="),
        ("a,b;c\nb,c;a\n", {}, "sep="),
        ("id,event\np,a\np,b,c\n", {}, "row 3.*quotation"),
        ("id,event\n" + "p,a\n" * 300 + "p,b,c,d\n", {}, "line 302"),
        ('id,event\np,"a\np,b\n', {}, "quotation"),
        ('a,"b\nb,a\na,b\n', {"header": False}, "quotation"),
        ("id,t1,t1\np,a,b\n", {}, "more than one column"),
        ("id;w;t1;t2\np;1.200;a;b\n", {"weights": "w"}, "1200"),
        (WIDE, {"ids": "name"}, "ids='name' matches no"),
        (WIDE, {"ids": ["a", "b", "c"]}, "ids=.a. matches no"),
        (WIDE, {"encoding": "ascii"}, "encoding="),
        (WIDE, {"encoding": "runes"}, "not a known encoding"),
        (LINES, {"states": ["home", "cart", "pay"]}, "unknown state 'café'"),
        (LINES.encode() + LINES.encode("cp1252"), {}, "partly UTF-8"),
        (LINES.encode("cp1252") + LINES.encode(), {}, "partly UTF-8"),
        (gzip.compress(LOG.encode(), mtime=0)[:-12], {}, "cut short"),
        (bytes(range(256)), {}, "not a text"),
        (b"PK\x03\x04 and no more", {}, "damaged"),
        ('["a"]\n["b"\n', {}, "line 2 is not valid JSON"),
        ('["a"]\n{"b": 1}\n', {}, "record 2"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_doubt_names_the_file_and_the_cause(read, content, arguments, message):
    with pytest.raises(ValueError, match=f"^data.csv: .*{message}"):
        read(content, **arguments)


def test_header_zero_is_not_taken_for_false(read):
    with pytest.raises(TypeError, match="header must be True or False"):
        read(WIDE, header=0)


def test_sheets_and_formulas(read):
    book = workbook(notes=[["Read me"]], data=cells(WIDE))
    assert list(read(book, sheet="data")) == VISITS
    with pytest.raises(ValueError, match="'notes', 'data'.*sheet="):
        read(book)
    with pytest.raises(ValueError, match="formulas"):
        read(workbook(data=[["a", "=1+1", "a"]]))


@pytest.mark.parametrize(
    "text, message",
    [
        ("t1,t2,t3\na,b,a\nb,NA,NA\n", "missing='NA'"),
        ("a-b-c\nb-a\n", "sep="),
        ("id,t1,t2\np,1,2\nq,2,1\nTotal,3,3\n", "row of totals"),
        ("2,1,3\n3,l,1\n", "'l' may be no state"),
        ("home,pay\nHome,pay,home\n", "'Home' and 'home'"),
        ("id,t1,t2\np,a,b\nq,,\n", "empty.*'q'"),
    ],
)
def test_warnings(read, text, message):
    with pytest.warns(mm.MixmcWarning, match=message):
        read(text)


@pytest.mark.parametrize("sep", [" ", ","])
@pytest.mark.parametrize("label", [str, "s{}".format])
def test_simulated_files_need_no_arguments(read, sep, label):
    rng = np.random.default_rng(0)
    for n_states in (2, 5, 40, 3000):
        for n_rows in (3, 30, 400):
            rows = [rng.integers(n_states, size=rng.integers(1, 12)) for _ in range(n_rows)]
            lines = [sep.join(map(label, row)) for row in rows]
            seqs = read("\n".join(lines), "data.txt")
            assert [sep.join(map(str, row)) for row in seqs] == lines


def test_the_msnbc_format(read):
    preamble = (
        "% Different categories found in input file:\r\n\r\nc b a\r\n\r\n% Sequences:\r\n\r\n"
    )
    seqs = read(preamble + "1 1 \r\n3 1 \r\n", "data.seq")
    assert (seqs.states, list(seqs)) == (("c", "b", "a"), [["c", "c"], ["a", "c"]])
    with pytest.raises(ValueError, match="3 categories but holds '0'"):
        read(preamble + "1 0\r\n", "data.seq")


def test_a_line_file_does_not_load_pandas(tmp_path):
    (tmp_path / "data.txt").write_text("a b\nb a\n")
    code = (
        "import sys, mixmc_nb; mixmc_nb.read_sequences('data.txt'); print('pandas' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.strip() == "False"


def test_msnbc(data_dir):
    seqs = mm.read_sequences(data_dir / "msnbc990928.seq.gz")
    assert (len(seqs), seqs.n_events, len(seqs.states)) == (989_818, 4_698_794, 17)
    assert ((seqs.lengths == 1).sum(), seqs.lengths.max()) == (365_435, 14_795)
    assert mm.count_trails(seqs).sum() == 3_084_593
    assert mm.count_trails(seqs, overlap=False).sum() == 1_209_777


def test_sepsis(data_dir):
    seqs = mm.read_sequences(data_dir / "sepsis.csv")
    assert (len(seqs), seqs.n_events, len(seqs.states)) == (1050, 15_214, 16)
    with open(data_dir / "sepsis.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    expected = {}
    for row in sorted(rows, key=lambda row: datetime.fromisoformat(row["timestamp"])):
        expected.setdefault(row["case_id"], []).append(row["activity"])
    assert "NA" in expected and dict(zip(seqs.ids, seqs, strict=True)) == expected


@pytest.mark.parametrize("name, size", [("lms_sequences.txt", 9478), ("msnbc323.txt", 323)])
def test_other_line_files(data_dir, name, size):
    assert len(mm.read_sequences(data_dir / name)) == size


def test_a_model_applies_to_a_file_whose_labels_get_another_type(read):
    words, numbers = read("1 2 end\n2 1\n", "first.txt"), read("2 1 1\n", "second.txt")
    assert (words.states, numbers.states) == (("1", "2", "end"), (1, 2))
    model = mm.Mixture(np.full((1, 3), 1 / 3), np.full((1, 3, 3), 1 / 3), words.states)
    assert mm.log_likelihood(model, numbers) == pytest.approx(3 * np.log(1 / 3))


@pytest.mark.parametrize("body", [LINES, LINES.replace(" ", ","), "home\n" + LINES * 20])
def test_a_title_of_one_word_is_not_taken_for_a_sequence(read, body):
    with pytest.raises(ValueError, match="'Visits'.*header=True"):
        read("Visits\n" + body)
    assert list(read("Visits\n" + body, header=True)) == list(read(body))
    assert read("Visits\n" + body, header=False)[0] == ["Visits"]


def test_a_first_sequence_of_one_known_state_is_data(read):
    assert list(read("home\n" + LINES)) == [["home"], *VISITS]


def test_lines_of_letters_are_reported(read):
    with pytest.warns(mm.MixmcWarning, match='sep=""'):
        read("ACGT\nGGTA\nACCA\n")
    assert read("ACGT\nGGTA\nACCA\n", sep="")[1] == list("GGTA")


def test_a_stray_full_stop_is_reported(read):
    with pytest.warns(mm.MixmcWarning, match=r"'home' and 'home\.'"):
        read(LINES + "cart home.\n")
