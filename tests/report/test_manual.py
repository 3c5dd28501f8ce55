"""The worked example in the manual, run as it is printed."""

import re
import shlex
import shutil
from pathlib import Path

from click.testing import CliRunner

from spdenoise.cli.app import cli
from tests.pictures import ROOT


def test_the_worked_example_runs_and_prints_its_table(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "own-filter.md").read_text()
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copytree(ROOT / "sample_images", "sample_images")
    Path("mine.py").write_text(blocks["python"])
    outputs = []
    for line in re.findall(r"^    spdenoise ([^>\n]*)", page.replace("\\\n", ""), re.MULTILINE):
        if "Ours=restored" in line:
            shutil.copytree("noisy", "restored")
        result = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        outputs.append(result.stdout)
    assert outputs[0].startswith(blocks["text"])
    for path in re.findall(r"`((?:results|noisy)/\S+)`", page):
        assert Path(path).is_file()
