"""Runs the examples in the README and the manual. pytest runs the docstrings' by itself.

A page runs from top to bottom, in one namespace and one folder with a copy of examples/:

- a `python` block is executed, as a doctest if it starts with `>>>`;
- in a `console` block each `$ nusim ...` line is run, perhaps with `> FILE` at its end;
- a block with `title="NAME"` after its language is saved as the file NAME.
"""

import doctest
import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_page(text, cli, namespace):
    for language, title, body in BLOCK.findall(text):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            run_python(body, namespace)
        elif language == "console":
            run_console(body, cli)


def run_python(body, namespace):
    if not body.startswith(">>>"):
        exec(compile(body, "<example>", "exec"), namespace)
        return
    example = doctest.DocTestParser().get_doctest(body, namespace, "example", None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    runner = doctest.DocTestRunner(optionflags=flags, verbose=False)
    outcome = runner.run(example, out=report.append, clear_globs=False)
    assert not outcome.failed, "".join(report)
    namespace.update(example.globs)


def run_console(body, cli):
    for step in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, shown = step.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        if program != "nusim":
            continue
        target = arguments[-1] if arguments[-2:-1] == [">"] else None
        outcome = cli("", *(arguments[:-2] if target else arguments))
        if target:
            Path(target).write_text(outcome.out, encoding="utf-8")
        if shown.startswith("nusim: error:"):
            assert outcome.err.split() == shown.split(), line
        else:
            gives_verdict = "--check" in arguments or arguments[0] == "verify"
            assert outcome.status in ((0, 1, 3) if gives_verdict else (0,)), (line, outcome.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    run_page(page.read_text(encoding="utf-8"), cli, vars(module))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "broken",
    [
        "```python\nassert 1 == 2\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```console\n$ nusim run --no-such-flag\n```",
        "```console\n$ nusim --version\nnusim: error: none\n```",
    ],
)
def test_a_broken_example_is_caught(broken, cli):
    with pytest.raises(AssertionError):
        run_page(broken, cli, {})
