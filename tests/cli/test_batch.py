import csv
import json
import os
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise import denoise

FILTER = "filter --algo pa1 --out-dir"


def files_below(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def read_summary(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream) if path.endswith(".csv") else map(json.loads, stream))


@pytest.mark.parametrize("threads", [1, 3])
def test_folders_are_walked_and_their_structure_kept(run, folder, noisy, threads):
    result = run(f"{FILTER} out/new in --threads {threads} --save-mask masks")
    assert files_below("out/new") == ["a.png", "b.TIF", "deep/c.gif"]
    assert files_below("masks") == ["a.png", "b.tif", "deep/c.png"]
    for name in files_below("out/new"):
        assert_array_equal(Image.open(f"out/new/{name}").convert("L"), denoise(noisy, "pa1"))
    assert "notes.txt" in result.stderr
    assert "\x1b" not in result.output


def test_every_path_is_an_input_and_format_sets_the_extension(run, folder):
    run(f"{FILTER} out in/a.png in/b.TIF in/a.png --format pgm")
    assert files_below("out") == ["a.pgm", "b.pgm"]
    assert Image.open("out/b.pgm").format == "PPM"


def test_an_output_folder_inside_the_input_and_a_link_back_up_are_not_walked(run, folder):
    (folder / "deep" / "up").symlink_to(folder)
    for _ in range(2):
        run(f"{FILTER} in/out in -f")
    assert files_below("in/out") == ["a.png", "b.TIF", "deep/c.gif"]


@pytest.mark.parametrize("summary", ["run.csv", "run.jsonl"])
def test_a_bad_file_stops_nothing_and_a_resumed_run_keeps_its_rows(run, folder, summary):
    (folder / "bad.png").touch()
    line = f"{FILTER} out in --summary {summary}"
    assert "3 written, 1 failed" in run(line, status=1).stderr
    rows = read_summary(summary)
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "ok"]
    assert rows[2]["error"] == "in/bad.png: the file is empty"

    (folder / "bad.png").write_bytes((folder / "a.png").read_bytes())
    assert "--overwrite" in run(line, status=1).stderr
    assert "1 written, 3 skipped" in run(line, "--skip-existing").stderr
    resumed = read_summary(summary)
    assert resumed[:2] == rows[:2]
    assert resumed[2]["pixels_changed"] == rows[0]["pixels_changed"]


def test_resuming_does_not_replace_a_file_that_is_no_summary(run, folder):
    Path("mine.csv").write_text("a,b\n1,2\n")
    assert "not the summary" in run(f"{FILTER} out in --skip-existing --summary mine.csv", status=1).stderr
    assert Path("mine.csv").read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("out in/a.png other/a.png", "would both be written to out/a.png"),
        ("out other --format png", "would both be written"),
        ("in -f other/a.png in/a.png", "in/a.png"),
        ("in/deep -f in/deep/../a.png in/deep/c.gif --summary in/deep/c.gif", "in/deep/c.gif"),
        ("other -f in/b.TIF other/a.png", "other/b.TIF is an input"),
    ],
)
def test_clashes_stop_the_run_before_anything_is_written(run, folder, arguments, message):
    os.mkdir("other")
    for name in ("a.png", "a.gif"):
        Path("other", name).write_bytes((folder / "a.png").read_bytes())
    os.symlink("a.png", "other/b.TIF")
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert message in run(f"{FILTER} {arguments}", status=2).stderr
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_an_empty_folder_is_a_failure(run):
    os.mkdir("empty")
    assert "empty: the folder holds no images" in run(f"{FILTER} out empty", status=1).stderr


def test_references_are_paired_by_name(report, folder, clean):
    os.makedirs("originals/deep")
    for name in ("a.png", "deep/c.tif"):
        Image.fromarray(clean).save(f"originals/{name}")
    first, unpaired, last = report(f"{FILTER} out in --reference originals", status=1)
    assert first["psnr"] == last["psnr"] > 30
    assert "no images of this name" in unpaired["error"]


def test_names_stay_text(run, noisy):
    names = ["[red]ü =1+1.png", "=1+1.png", 'a,"b"\n\x1b[2J.png']
    for name in names:
        Image.fromarray(noisy).save(name)
    result = run(f"{FILTER} out --summary run.csv", *names)
    assert result.stdout.startswith("[red]ü =1+1.png -> ")
    assert result.stdout.count("\n") == 3
    assert [row["input"] for row in read_summary("run.csv")] == [names[0], "./=1+1.png", names[2]]
