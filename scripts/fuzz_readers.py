"""Damage small files at random and read them: python scripts/fuzz_readers.py --minutes 10.

Each must be read, or refused with an error whose words are ours. Any other outcome is
printed with the content and the arguments that caused it.
"""

import argparse
import random
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import mixmc_nb as mm

CASES = Path(__file__).parents[1] / "tests" / "reading" / "cases"
MORE_FILES = [
    b"home cart pay\nhome cart\n# a comment\ncart home home\n",
    b"% Different categories found in input file:\n\na b c\n\n% Sequences:\n\n1 1 \n3 2 \n",
    b"@CONVERTED_FROM_TEXT\n@ITEM=1=a\n<0> 1 2 -1 <3> 2 -1 -2\n1 -1 -2\n",
    b'{"id": 1, "event": "a", "time": 2}\n{"id": 1, "event": "b", "time": 1.5}\n',
    b'[{"id": "p", "pages": ["a", null, "b"]}, {"id": "q", "pages": ["b"]}]',
    b'["a", "b"]\n["b", 1, "a"]\n',
    b"id,path,n\np,\"['a', 'b']\",3\nq,\"['b', 'a', 'a']\",2\n",
    b'"","Sequence"\n"1","(a,2)-(b,1)"\n"2","(b,3)"\n',
    b"id,event,date,time\n1,a,01/02/2024,9:05\n1,b,13/02/2024,30:00:00\n2,a,01/03/2024,9:00\n",
    b'<log><trace><int key="n" value="2"/><event><string key="concept:name" value="a"/>'
    b'<date key="time:timestamp" value="2024-01-01T10:00:00.000+01:00"/></event></trace></log>',
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'<>()[]{}-/:.#%@&=*\\019\0\xff"),
    *b"-1 -2 NA 1e999 99999999999999999999 Nov-23 (a,1)".split(),
    *b"&amp; <event> </trace> null true [[ ]]".split(),
    *(text.encode() for text in ("é", "\u2028", "\ufeff", "²", "٣")),
]
ARGUMENTS: dict[str, list[Any]] = {
    "covariates": [0, 2, "time", "id", False],
    "format": ["lines", "csv", "json", "xes", "fasta", "spmf", "spells", "msnbc"],
    "within": [">", ";", "", " ", "spells", "list"],
    "header": [True, False],
    "layout": ["wide", "long"],
    "sep": [",", " ", "", "->", '"'],
    "ids": [0, False, "id", [0, 1]],
    "event": [1, "event"],
    "columns": [1, 3, "1:", "path"],
    "time": [2, False, "time"],
    "time_format": ["%d-%m-%Y:%H.%M", "%b-%y", "%Q", "%d%d"],
    "weights": [False, "n", "case:n", [1, 2]],
    "ties": ["rows", "reversed"],
    "missing": ["NA", []],
}


def damaged(content: bytes, files: list[bytes], rng: random.Random) -> bytes:
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        first, last = sorted(rng.randint(0, len(content)) for _ in range(2))
        last = rng.choice([first, first + 1, last])
        new = rng.choice(
            [b"", content[first:last] * 2, rng.choice(files)[:40], *rng.sample(PIECES, 5)]
        )
        content = content[:first] + new + content[last:]
    return content


def fault(path: Path, arguments: dict[str, Any], in_chunks: bool) -> str | None:
    """Where reading went wrong in a way that a user could not understand, if it did."""
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", mm.MixmcWarning)
            if in_chunks:
                list(mm.read_chunks(path, chunk_size=2, **arguments))
            else:
                str(mm.read_sequences(path, **arguments).reading)
    except Exception as error:
        reported = error.__cause__ or error  # what the file's name was put in front of
        place = traceback.extract_tb(reported.__traceback__)[-1]
        is_ours = "mixmc_nb" in place.filename and str(place.line).startswith("raise")
        if not (is_ours and isinstance(error, ValueError | TypeError)):
            return f"{type(reported).__name__} at {Path(place.filename).name}:{place.lineno}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng, deadline = random.Random(args.seed), time.monotonic() + 60 * args.minutes
    files = [path.read_bytes() for path in sorted(CASES.iterdir()) if path.suffix != ".dta"]
    files += MORE_FILES
    faults, n_files = set(), 0
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            path, n_files = Path(folder, rng.choice(["a.txt", "a.csv"])), n_files + 1
            path.write_bytes(content := damaged(rng.choice(files), files, rng))
            names = rng.sample(sorted(ARGUMENTS), rng.choice([0, 0, 1, 1, 2]))
            arguments = {name: rng.choice(ARGUMENTS[name]) for name in names}
            if (found := fault(path, arguments, rng.random() < 0.2)) and found not in faults:
                faults.add(found)
                print(found, content, arguments, sep="\n    ", flush=True)
    print(f"{n_files:,} files, {len(faults)} kinds of fault")
    return int(bool(faults))


if __name__ == "__main__":
    raise SystemExit(main())
