"""Holds the manual to the code: its blocks run, its links lead somewhere, and its reference is complete."""

import ast
import inspect
import re
import shlex
import textwrap
from importlib.util import find_spec
from pathlib import Path

import pytest

import cgp_ray
from cgp_ray.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs" / "reference.md"
RECIPES = ROOT / "docs" / "recipes.md"  # tests/recipes runs it
EXPORTS = [name for name in cgp_ray.__all__ if callable(getattr(cgp_ray, name))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
CODE = re.compile(r"`([^`]+)`")
REQUIRED = inspect.Parameter.empty

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


# Blocks of code.


def blocks(page, language):
    """Each block's code, padded so that a traceback gives its line in the page."""
    text = read(page)
    found = (match for match in FENCE.finditer(text) if match[2] == language)
    return ["\n" * text.count("\n", 0, match.start(3)) + textwrap.dedent(match[3]) for match in found]


def run_python(page):
    namespace = {"__name__": "__main__"}  # so that Ray ships the page's functions by value
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    return namespace


def commands(page):
    lines = [line for code in blocks(page, "sh") for line in code.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cgp-ray ")]


@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if each != RECIPES and (blocks(each, "python") or commands(each))],
    ids=lambda each: each.name,
)
def test_a_page_runs_in_order_as_a_reader_would_run_it(page, local_ray, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_python(page)) > 2, "the page's code did nothing"
    for words in commands(page):
        assert main(words) == 0, words
    assert local_ray.is_initialized(), "the page shut down the Ray that the other pages need"


def test_a_broken_block_is_found_and_placed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 0\n```\n```text\nnot code\n```\n- item\n  ```python\n  1 / x\n  ```\n")
    with pytest.raises(ZeroDivisionError) as caught:
        run_python(page)
    assert caught.traceback[-1].lineno + 1 == 9


# Links, paths and commands.


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def leads_somewhere(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


def broken_links(page):
    links = re.findall(r"\]\(([^)]+)\)", FENCE.sub("", read(page)))
    return [link for link in links if "://" not in link and not leads_somewhere(link, page)]


@each_page
def test_links_and_anchors_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("## Tune's `x_y`\n[a](#tunes-x_y) [b](page.md#gone) [c](gone.md)\n```sh\n# gone\n```\n")
    assert broken_links(page) == ["page.md#gone", "gone.md"]


@each_page
def test_cited_paths_and_benchmarks_exist(page):
    paths = re.findall(r"(?<![\w/])(?:cgp_ray|searchers|benchmarks|examples|tests)/[\w/.]*[\w/]", read(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for module in re.findall(r"python -m (benchmarks[\w.]*)", read(page)):
        spec = find_spec(module)
        assert spec, module
        runs = (
            find_spec(f"{module}.__main__")
            if spec.parent == module
            else "__main__" in read(Path(spec.origin))
        )
        assert runs, module


def test_the_code_cites_only_pages_that_exist():
    folders = ("cgp_ray", "searchers", "benchmarks", "examples", "tests")
    files = [ROOT / "cluster.yaml", *(file for each in folders for file in (ROOT / each).rglob("*.py"))]
    cited = [
        (file, link) for file in files for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", read(file))
    ]
    assert cited
    assert [each for each in cited if not leads_somewhere(each[1], ROOT / "README.md")] == []


# The reference. Each export has a section, with a table of arguments and a table of members.


def section(title):
    return read(REFERENCE).split(f"\n## {title}\n")[1].split("\n## ")[0]


def rows(text, header):
    """The cells of the table whose first column is ``header``."""
    table = re.search(rf"^\| {header} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [line[2:].split(" | ") for line in table[1].splitlines()] if table else []


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [each for each in found if each.name != "self" and each.kind is not each.VAR_KEYWORD]


def call_form(name, function):
    """Such as ``save(path, *, force=False)``."""
    bare = [each.replace(annotation=inspect.Parameter.empty) for each in parameters(function)]
    return f"{name}{inspect.Signature(bare)}".replace("'", '"')


def test_the_reference_has_a_section_for_each_export_and_no_other():
    assert sorted(re.findall(r"^## `(\w+)`$", read(REFERENCE), re.MULTILINE)) == sorted(EXPORTS)


# Users are handed certificates and never construct one.
@pytest.mark.parametrize("name", [each for each in EXPORTS if each != "Certificate"])
def test_the_reference_gives_the_real_arguments_and_defaults(name):
    text, real = section(f"`{name}`"), parameters(getattr(cgp_ray, name))
    written = {
        argument: REQUIRED if default == "required" else ast.literal_eval(default.strip("`"))
        for names, default, _ in rows(text, "argument")
        for argument in CODE.findall(names)
    }
    assert written == {each.name: each.default for each in real}
    positional = [each.name for each in real if each.kind is not each.KEYWORD_ONLY]
    rest = ["*", "..."] if len(positional) < len(real) else []
    assert f"`{name}({', '.join(positional + rest)})`" in text


@pytest.mark.parametrize("name", [each for each in EXPORTS if inspect.isclass(getattr(cgp_ray, each))])
def test_the_reference_gives_the_real_members(name):
    cls = getattr(cgp_ray, name)
    ours = [each for each in cls.__mro__ if each.__module__.startswith("cgp_ray")]
    names = {member for each in ours for member in (*vars(each), *inspect.get_annotations(each))}
    written = {
        form.partition("(")[0]: form
        for forms, _ in rows(section(f"`{name}`"), "member")
        for form in CODE.findall(forms)
    }
    assert set(written) == {member for member in names if not member.startswith("_")}
    for member, form in written.items():
        value = getattr(cls, member, None)
        is_hook = any(hasattr(base, member) for base in cls.__mro__ if base not in ours)
        if not (inspect.isfunction(value) or inspect.ismethod(value)):
            assert form == member
        elif form != member or not is_hook:  # what only Tune calls may go by its name alone
            assert form == call_form(member, value)


def test_the_reference_gives_the_real_commands_and_flags(capsys):
    def help_of(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return capsys.readouterr().out

    def flags(text):
        return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text)) - {"-h", "--help"}

    top = help_of()
    real = {name: flags(help_of(name)) for name in re.findall(r"^    (\w+)  ", top, re.MULTILINE)}
    forms = [form.strip("`").split(maxsplit=1)[1] for form, _ in rows(section("Command line"), "command")]
    assert {form.split()[0]: flags(form) for form in forms if not form.startswith("-")} == real
    assert {form for form in forms if form.startswith("-")} == flags(top)
    assert {words[0] for page in PAGES for words in commands(page)} == set(real), "each is run in a page"
