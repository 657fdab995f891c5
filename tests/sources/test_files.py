"""CSV files as people save them give the same trials as clean ones, or an error that names the cause."""

import codecs
import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgp_ray import certify, sources
from cgp_ray.sources import delimited
from cgp_ray.storage import limits

CLEAN = "lr,width,opt,score\n0.001,512,adam,1200.5\n0.03,1024,sgd,0.25\n0.1,2048,adam,-3\n"
ROWS = [
    ({"lr": 0.001, "width": 512, "opt": "adam"}, 1200.5),
    ({"lr": 0.03, "width": 1024, "opt": "sgd"}, 0.25),
    ({"lr": 0.1, "width": 2048, "opt": "adam"}, -3),
]
GERMAN = "lr;width;opt;score\n0,001;512;adam;1.200,5\n0,03;1.024;sgd;0,25\n0,1;2.048;adam;-3\n"


def rows_of(path, content, parameters=("lr", "width", "opt")):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    trials = sources.read(path).trials(["score"], parameters)
    return [(each.config, each.trial.reports.reached("score")) for each in trials]


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes and padding": CLEAN.replace(",", " | "),
    "decimal commas and thousands": GERMAN,
    "Excel's separator line": "sep=;\n" + GERMAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows": ("Résumé\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
    "letter case": CLEAN.replace("lr,width,opt,score", "LR,Width,Opt,SCORE").replace("adam,-", "Adam,-"),
    "empty rows and columns": ",,,,\n" + "".join(f",{line}\n\n,,,,\n" for line in CLEAN.splitlines()),
    "title and footer": "Sweep of March, 2026\nExported,2026\n\n"
    + CLEAN
    + "Total,,,1197.75\nEnd of report\n",
    "joined files": CLEAN.replace("0.1,", "lr,width,opt,score\n0.1,"),
    "a spreadsheet's numbers": CLEAN.replace("0.001", "1.00E-03")
    .replace("0.25", "25%")
    .replace("-3", "\u22123"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_gives_the_same_trials_however_it_was_saved(content, tmp_path):
    assert rows_of(tmp_path / "trials.csv", content) == ROWS


REFUSED = {
    "is empty": "\n",
    "has no rows": "lr,width,opt,score\n",
    "has no header": CLEAN.partition("\n")[2],
    "only one column": CLEAN.replace(",", " "),
    "workbook": b"PK\x03\x04" + bytes(20),
    "line 3 has 5 cells": CLEAN.replace("0.25", "0,25"),
    "line 3 has 'about 0.25'": CLEAN.replace("0.25", "about 0.25"),
    "line 3 has 'diverged'": CLEAN.replace("0.25", "diverged"),
    "line 3 has '#REF!'": CLEAN.replace("0.03", "#REF!"),
    "line 3 has '0,25'": CLEAN.replace("0.25", '"0,25"'),
    "'1,024', whose mark may separate": 'lr,width,opt,score\n1,"1,024",adam,2\n',
    "last line, 4, is cut short": CLEAN[:-9],
    "two columns of that name": "lr,width,opt,score,score\n0.1,1,adam,2,3\n",
    "no column 'score'. Those with numbers are lr, width, acc": CLEAN.replace("score", "acc"),
    "line 3 has the state 'odd'": "lr,width,opt,score,state\n0.1,1,a,2,finished\n0.2,1,a,2,odd\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cause, tmp_path):
    with pytest.raises(ValueError, match=re.escape(cause)):
        rows_of(tmp_path / "trials.csv", REFUSED[cause])


def test_a_column_that_is_not_used_may_hold_anything(tmp_path):
    lines = zip(CLEAN.splitlines(), ["notes", "0.5", '"0,5"', "#REF!"], strict=True)
    assert rows_of(tmp_path / "trials.csv", "\n".join(map(",".join, lines))) == ROWS


def test_layer_sizes_are_not_taken_for_decimal_commas(tmp_path):
    found = rows_of(tmp_path / "trials.csv", 'sizes,score\n"64,32",0.5\n"[8, 8]",0.7\n', ["sizes"])
    assert found == [({"sizes": "64,32"}, 0.5), ({"sizes": [8, 8]}, 0.7)]


def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch):
    with open(path := tmp_path / "large.csv", "wb") as file:
        file.truncate(delimited.LARGEST_FILE + 1)
    with pytest.raises(ValueError, match="larger than the limit of 64 MiB"):
        certify(path, "score", "max")
    monkeypatch.setattr(limits, "MAX_TRIALS", 2)
    with pytest.raises(ValueError, match="more than the limit of 2 rows"):
        rows_of(path, CLEAN)


NUMBERS = st.floats(-1e9, 1e9, allow_nan=False)


@given(st.lists(st.tuples(NUMBERS, NUMBERS), max_size=6), st.sampled_from(",;\t|"), st.sampled_from(".,"))
def test_every_number_comes_back_to_its_last_digit(tmp_path_factory, pairs, separator, mark):
    pairs, text = [(0.5, 0.5), *pairs], io.StringIO()
    lines = [["x", "score"], *([repr(each).replace(".", mark) for each in pair] for pair in pairs)]
    csv.writer(text, delimiter=separator).writerows(lines)
    found = rows_of(tmp_path_factory.mktemp("numbers") / "trials.csv", text.getvalue(), ["x"])
    assert [(config["x"], score) for config, score in found] == pairs
