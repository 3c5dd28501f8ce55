"""The processes that compile the fill during a first run."""

import pytest

from spdenoise.cli.work import compile_ahead
from spdenoise.compiler import runtime
from spdenoise.detectors.auto import sampling


@pytest.fixture
def before_compiling(monkeypatch):
    monkeypatch.setattr(compile_ahead, "_helpers", {})
    monkeypatch.setattr(compile_ahead, "_can_share", lambda: True)
    monkeypatch.setattr(runtime.state, "before_compiling", None)
    compile_ahead.share_compiling("uint8", 1)
    return runtime.state.before_compiling


def run_helpers(before_compiling):
    before_compiling(sampling.__name__)
    for module in compile_ahead._helpers:
        before_compiling(module)
    return {helper.returncode for helper in compile_ahead._helpers.values()}


def test_the_helpers_start_with_the_detector_and_succeed(before_compiling, capfd):
    before_compiling("spdenoise.filters.pa1")
    assert not compile_ahead._helpers
    assert run_helpers(before_compiling) == {0}
    assert capfd.readouterr().err == ""


def test_a_helpers_error_is_told_once_in_one_line(before_compiling, monkeypatch, capfd):
    monkeypatch.setattr(compile_ahead, "_PROGRAM", "raise MemoryError('no room')")
    assert run_helpers(before_compiling) == {1}
    lines = capfd.readouterr().err.splitlines()
    assert [line.endswith("MemoryError: no room") for line in lines] == [True, True]
