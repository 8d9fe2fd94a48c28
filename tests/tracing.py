"""A pytest plugin that fails the run unless each test in the paper's table runs its functions."""

import inspect
import pkgutil
import re
import sys
from collections import defaultdict
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parents[1] / "docs" / "paper.md"


def table():
    """{test: names of functions}. Every row after the header must give both."""
    section = PAGE.read_text("utf-8").split("## From the paper to the code")[1].split("\n## ")[0]
    wanted = defaultdict(set)
    for row in re.findall(r"^\|.*", section, re.M)[2:]:
        _, functions, tests = row.strip("| ").split(" | ")
        names = re.findall(r"`([\w.]+)`", functions.split(", with ")[0])
        ids = re.findall(r"`([\w/.]*)::(\w+)`", tests)
        assert names and ids, row
        for file, test in ids:
            wanted[f"tests/{file or ids[0][0]}::{test}"].update(names)
    return wanted


def code_of(name):
    """The code of a function, or of a class's constructor."""
    target = pkgutil.resolve_name(f"ddmor.{name}")
    return inspect.unwrap(target.__init__ if inspect.isclass(target) else target).__code__


def pytest_configure(config):
    config.not_yet_run = {
        test: {code_of(name): name for name in names} for test, names in table().items()
    }


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    waiting = item.config.not_yet_run[item.nodeid.partition("[")[0]]
    if not waiting:
        pytest.skip("another case of this test has run its functions")

    def on_call(frame, event, argument):
        waiting.pop(frame.f_code, None)
        if not waiting:
            pytest.skip("it has run its functions, and the suite itself runs the rest of it")

    sys.setprofile(on_call)
    try:
        return (yield)
    finally:
        sys.setprofile(None)


def pytest_sessionfinish(session):
    for test, waiting in session.config.not_yet_run.items():
        for name in waiting.values():
            print(f"\n{test} does not run {name}")
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
