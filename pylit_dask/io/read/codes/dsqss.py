"""Correlation functions from DSQSS: lines `P NAME = value` and `R C<k>t<i> = mean error`."""

import re

import numpy as np

from ....dataset.kind import BOSONIC
from ....errors import InputError
from ...files.file import File
from ...files.text import is_number, to_number
from ..options import Options
from ..raw import Raw

_PARAMETER = re.compile(r"^[ \t]*P\s+(\w+)\s*=[ \t]*(\S*)", re.MULTILINE | re.IGNORECASE)
_RESULT = re.compile(r"\s*R\s+C(\d+)t(\d+)\s*=(.*)", re.IGNORECASE)


def recognise(file: File) -> bool:
    return "BETA" in {name.upper() for name, _ in _PARAMETER.findall(file.start)}


def read(file: File, options: Options) -> Raw:
    stated, rows = {name.upper(): value for name, value in _PARAMETER.findall(file.text)}, {}
    for number, line in enumerate(file.text.split("\n"), 1):
        if found := _RESULT.match(line):
            place, words = (int(found[1]), int(found[2])), found[3].split()
            if len(words) != 2 or not all(map(is_number, words)) or place in rows:
                cause = "repeats an earlier line" if place in rows else "needs a mean and an error"
                raise InputError(f"{file.path}, line {number}: {cause}")
            rows[place] = list(map(to_number, words))
    if not rows or not is_number(stated.get("BETA", "")):
        raise InputError("as DSQSS's sf or ck file, it needs 'P BETA =' and lines 'R C0t0 = mean error'")
    beta, vectors = to_number(stated["BETA"]), sorted({k for k, _ in rows})
    times = int(stated["NTAU"]) if stated.get("NTAU", "").isdecimal() else max(t for _, t in rows) + 1
    if len(rows) != len(vectors) * times or max(t for _, t in rows) >= times:
        complete = list(range(min(times, len(rows) + 1)))
        k = next(k for k in vectors if sorted(t for other, t in rows if other == k) != complete)
        raise InputError(f"C{k} does not have the {times} times that NTAU states")
    F, error = np.array([rows[place] for place in sorted(rows)]).T.reshape(2, len(vectors), times)
    raw = Raw("DSQSS", {"F": F, "F_err": error}, beta * np.arange(times) / times, beta=beta, kind=BOSONIC)
    raw.q = None if vectors == list(range(len(vectors))) else np.array(vectors)
    return raw
