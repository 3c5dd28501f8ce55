"""What differs between systems and shells."""

import os
import shutil
import subprocess
import sys

from spdenoise.cli.quoting import join_command


def spdenoise(*words, **environment):
    command = [sys.executable, "-m", "spdenoise", *words]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout


def test_commands_are_quoted_for_the_system(monkeypatch):
    words = ["filter", r"C:\scans\a.png", "Tom's scan.png", "R&D.png"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert join_command(words) == 'filter C:\\scans\\a.png "Tom\'s scan.png" "R&D.png"'
    monkeypatch.setattr(sys, "platform", "linux")
    assert join_command(words[3:]) == "'R&D.png'"


def test_csv_is_utf_8_in_every_locale(tmp_path, clean):
    path = shutil.copy(tmp_path / "clean.png", tmp_path / "é星.png")
    assert "é星.png" in spdenoise("score", path, path, "--csv", PYTHONIOENCODING="cp1252").decode()


def test_the_shell_gets_completions():
    printed = spdenoise(
        _SPDENOISE_COMPLETE="bash_complete", COMP_WORDS="spdenoise filter --ski", COMP_CWORD="2"
    )
    assert printed.split() == [b"plain,--skip-existing"]
