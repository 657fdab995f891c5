import json
import math
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from ray import tune

from cgp_ray import CGPSearcher
from cgp_ray.cli import main
from tests.support.branches import models, score
from tests.support.certified import PLANE, certified, cone, search

pytest.importorskip("matplotlib")

MARKUP = '<script>console.error("ran")</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


def report(certificate, folder):
    certificate.save(folder / "certificate.json")
    assert main(["report", str(folder)]) == 0
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def console(path):
    """What Chromium's console shows on opening a page, and the page as it then is."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update enable-logging=stderr dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={path.parent / 'user'}",
    ]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", path.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    return [line for line in done.stderr.splitlines() if ":CONSOLE" in line], Page(done.stdout)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folders = {kind: tmp_path_factory.mktemp(kind) for kind in ("proven", "model", "wide")}
    return {
        kind: (folder / "report.html", report(certified(kind), folder)) for kind, folder in folders.items()
    }


@pytest.mark.parametrize(("kind", "plots"), [("proven", 2 + 1), ("model", 4 + 6), ("wide", 36)])
def test_a_report_is_one_page_with_every_part(kind, plots, reports):
    page, certificate = reports[kind][1], certified(kind)
    for part in ("Progress", "Along each", "Ranges to search", "Leading configs", "Failures", "Assumptions"):
        assert part in page.text
    assert f"{certificate.gap:.4g}" in page.text
    assert page.tags.count("svg") > plots
    assert all(link.startswith(("data:", "#")) for link in page.links)


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs chromium on PATH")
def test_reports_open_in_a_browser_with_a_silent_console(reports, tmp_path):
    for path, page in reports.values():
        messages, shown = console(path)
        assert messages == []
        assert shown.tags.count("svg") == page.tags.count("svg")
    broken = tmp_path / "broken.html"  # the console is really being read
    broken.write_text(reports["proven"][0].read_text(encoding="utf-8") + MARKUP, encoding="utf-8")
    assert console(broken)[0]


def test_names_and_values_stay_text(tmp_path):
    space = {MARKUP: tune.choice(["<b>", r"$\bad{$", "模型"]), "$x$ & y": tune.uniform(0, 1), "note": MARKUP}

    def objective(config):
        return config["$x$ & y"] / (config[MARKUP] != "<b>")

    page = report(search(space, objective, 14, metric=MARKUP, noise=0, lipschitz=2).certificate(), tmp_path)
    assert not {"script", "b"} & set(page.tags)
    assert all(text in page.text for text in (MARKUP, r"$\bad{$", "模型", "$x$ & y", " failed, in "))


def test_a_conditional_space_is_reported_by_branch(tmp_path):
    text = report(search(models(), score, 14, noise=0, lipschitz=1).certificate(), tmp_path).text
    for part in ("What matters", "<svm> or <logistic>", "model/depth1 to 4none: its branch is ruled out"):
        assert part in text
    assert "any proven gap in the whole run" in text


@pytest.mark.filterwarnings("ignore:.*changed while it ran")
def test_every_trial_that_is_not_plain_evidence_is_shown_with_its_reason(tmp_path):
    searcher = CGPSearcher({"x": tune.uniform(0, 1)}, "score", "max", seed=0)
    searcher.add_evaluated_point({"x": 0.5}, 1.0)
    searcher.add_evaluated_point({"x": 0.6, "folds": 3}, 1.0)
    searcher.suggest("a")
    searcher.on_trial_complete("a", {"score": 1.0, "done": True, "config/x": 0.123})
    searcher.suggest("b")
    searcher.set_search_properties("score", "max", {})
    text = report(searcher.certificate(), tmp_path).text.partition("Failures")[2]
    for part in (
        "1 with a config changed midway",
        "1 never answered",
        "1given, not run here",
        "configs had folds",
    ):
        assert part in text
    assert "nominal level" in text and "whole run" not in text


@pytest.mark.filterwarnings("ignore:The baseline is outside")
@pytest.mark.parametrize(
    ("x", "y", "heading"), [(0.9, 0.1, "baselinerecommended"), (0.31, 0.67, "baseline (recommended)")]
)
def test_a_report_leads_with_the_gain_and_shows_what_differs_from_the_baseline(x, y, heading, tmp_path):
    space = {"x": tune.uniform(0.6, 1), "y": tune.uniform(0, 0.4)}
    text = report(search(space, cone, 20, sd=0.02, baseline={"x": x, "y": y}).certificate(), tmp_path).text
    assert "after 20 trials.gain over the baseline" in text
    assert heading in text and f"x{x}" in text
    assert "that ended gave a usable result" in text


UNUSUAL = {
    "no space": CGPSearcher,
    "only failures": lambda: search(PLANE, lambda _: math.nan, 4),
    "one config": lambda: search({"a": tune.choice(["only"])}, lambda _: 1.0, 2),
    "flat": lambda: search({"n": tune.lograndint(1, 4), "k": tune.randint(3, 4)}, lambda _: 0.0, 5, noise=0),
    "refuted": lambda: search(PLANE, cone, 9, noise=0, lipschitz=0.01),
    "no slope": lambda: search(PLANE, cone, 9, noise=0.1, stop={"epsilon": 0.1, "basis": "proven"}),
    "local": lambda: search(PLANE, cone, 20, variant="trust_region", stop={"epsilon": 0, "basis": "local"}),
}


@pytest.mark.filterwarnings("ignore:.*refuted", "ignore:.*never stop", "ignore:.*nothing to search")
@pytest.mark.parametrize("case", UNUSUAL)
def test_a_search_with_little_to_draw_still_has_a_report(case, tmp_path, capsys):
    certificate = UNUSUAL[case]().certificate()
    page = report(certificate, tmp_path)
    assert str(certificate).splitlines()[0] in page.text
    assert capsys.readouterr().err == ""


def test_the_report_of_an_edited_certificate_says_so_and_shows_the_true_gap(tmp_path):
    certificate, path = search(PLANE, cone, 5, noise=0, lipschitz=2).certificate(), tmp_path / "c.json"
    certificate.save(path)
    data = json.loads(path.read_text())
    data["claim"]["gap"] = 1e-4
    path.write_text(json.dumps(data))
    assert main(["report", str(path), "-o", str(tmp_path / "page.html")]) == 0
    text = Page((tmp_path / "page.html").read_text(encoding="utf-8")).text
    assert "does not follow" in text
    assert f"gap{certificate.gap:.4g}" in text


def test_a_report_never_overwrites_its_certificate(tmp_path, capsys):
    path = tmp_path / "certificate.json"
    certified("proven").save(path)
    before = path.read_bytes()
    assert main(["report", str(path), "-o", str(path)]) == 2
    assert "end in .html" in capsys.readouterr().err
    assert path.read_bytes() == before


def top_and_rest(certificate, folder, **edits):
    """The text above and below the first heading, in the report of an edited file."""
    certificate.save(path := folder / "certificate.json")
    data = json.loads(path.read_text())
    path.write_text(json.dumps({**data, "claim": data["claim"] | edits}))
    assert main(["report", str(path)]) == 0
    return [Page(each).text for each in (folder / "report.html").read_text(encoding="utf-8").split("<h2>", 1)]


@pytest.mark.parametrize("version", [1, 999])
def test_figures_from_another_version_of_the_model_do_not_head_the_report(version, tmp_path, capsys):
    certificate = search({"x": tune.uniform(0, 1)}, lambda c: c["x"], 8, sd=0.01).certificate("model")
    top, _ = top_and_rest(certificate, tmp_path, model=version, gap=0, estimate=5, interval=[5, 5])
    assert "cannot be checked" in top and "another version" in capsys.readouterr().err
    assert "about 5" not in top and f"about {certificate.estimate:.6g}" in top


def test_notes_and_shares_that_were_not_checked_do_not_head_the_report(tmp_path):
    certificate = search(PLANE, cone, 5, noise=0, lipschitz=2).certificate()
    top, rest = top_and_rest(certificate, tmp_path, notes=["Ship it."], importance={"up": 0.9, "down": 0.1})
    assert "Ship it." not in top and "up 90%" not in top
    assert "were not checked:Ship it." in rest


def test_the_tables_and_axes_tell_large_numbers_apart(tmp_path):
    space = {"x": tune.uniform(1e7, 1e7 + 1)}
    certificate = search(space, lambda c: c["x"] / 10, 4, noise=0, lipschitz=0.2).certificate()
    text = report(certificate, tmp_path).text
    assert "10000000 to 10000001" in text and "10000000.5" in text
    assert "recommended1000000.0" in text or "recommended1000000.1" in text
