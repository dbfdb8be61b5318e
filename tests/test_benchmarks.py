"""The scripts behind the docs' figures still start. That their names exist is for mypy to say."""

import re
import shlex
from pathlib import Path

import launching

ROOT = Path(__file__).parents[1]


def documented(start):
    text = "\n".join(page.read_text("utf-8") for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    commands = sorted(set(re.findall(rf"(?:^ *|`)({start}[^`\n]*)", text, re.MULTILINE)))
    assert commands
    return commands


def test_every_benchmark_imports_and_takes_the_options_that_the_docs_give_it():
    launching.python(ROOT / "tests/parse_commands.py", *documented("python (?:benchmarks/|-m verification)"))


def test_the_tests_that_the_docs_name_exist():
    for command in documented("pytest "):
        words = shlex.split(command)
        (path,) = (word for word in words if word.startswith("tests/"))
        keyword = words[words.index("-k") + 1] if "-k" in words else ""
        assert keyword in (ROOT / path).read_text("utf-8"), command
