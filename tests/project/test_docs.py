"""Runs the Python blocks of each page, in order and in one namespace, as a reader would."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest

from cgp_ray.cli import main

ROOT = Path(__file__).parents[2]
COMMAND_PAGE = ROOT / "docs" / "command-line.md"
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    """Each block's code, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    found = (match for match in FENCE.finditer(text) if match[2] == language)
    return ["\n" * text.count("\n", 0, match.start(3)) + textwrap.dedent(match[3]) for match in found]


def run_python(page):
    namespace = {"__name__": "__main__"}  # so that Ray ships the page's functions by value
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    return namespace


@pytest.fixture
def scratch(local_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    assert local_ray.is_initialized(), "the page shut down the Ray that the other pages need"


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if each != COMMAND_PAGE and blocks(each, "python")],
    ids=lambda each: each.name,
)
def test_the_python_in_a_page_runs(page, scratch):
    assert len(run_python(page)) > 2, "the page's code did nothing"


def test_the_commands_in_the_command_line_page_run(scratch):
    run_python(COMMAND_PAGE)
    lines = [line for code in blocks(COMMAND_PAGE, "sh") for line in code.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cgp-ray ")]
    assert {words[0] for words in commands} == {"show", "verify", "report"}
    assert [main(words) for words in commands] == [0] * len(commands)
    assert (scratch / "report.html").exists()


def test_a_broken_block_is_found_and_placed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n```text\nnot code\n```\n- item\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as caught:
        run_python(page)
    assert caught.traceback[-1].lineno + 1 == 9
