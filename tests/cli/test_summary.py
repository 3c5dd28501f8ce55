"""Resuming a summary loses nothing that is in it."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from spdenoise.cli.records import FILTER_FIELDS
from spdenoise.cli.summary import Summary
from spdenoise.io.errors import FileError

# As version 0.1.0 wrote it.
RELEASED = """\
input,output,algorithm,width,height,channels,frames,bits,peak,noise,density,salt_density,pepper_density,\
per_pixel,tolerance,threshold,ringing,suggested_detector,pixels_changed,seconds,psnr,mse,mae,ssim,ief,\
status,error,warnings
in/é.png,out/é.png,pa1,64,48,1,1,8,255,salt-and-pepper,0.25,0.125,0.125,false,,,,,912,0.002,inf,,,,,ok,,a; b
in/b.png,out/b.png,,,,,,,,,,,,,,,,,,,,,,,,failed,in/b.png: the file is empty,
"""
SKIPPED = {"input": "in/é.png", "output": "out/é.png", "status": "skipped"}
DONE = {"input": "in/b.png", "output": "out/b.png", "status": "ok", "density": 0.5}


@pytest.fixture(autouse=True)
def _outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("out")
    Path("out/é.png").touch()


def resume(data, *records, name="run.csv", fields=FILTER_FIELDS):
    Path(name).write_bytes(data)
    Summary(name, fields, overwrite=False, resume=True).write(records)
    return Path(name).read_bytes()


def parse(text, delimiter=","):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter))


def test_a_released_summary_resumes_whole_under_more_columns():
    fields = (*FILTER_FIELDS[:3], "new", *FILTER_FIELDS[3:])
    kept, redone = parse(resume(RELEASED.encode(), SKIPPED, DONE | {"new": 7}, fields=fields).decode())
    assert kept == dict.fromkeys(fields, "") | parse(RELEASED)[0]
    assert (redone["status"], redone["error"], redone["new"]) == ("ok", "", "7")


@pytest.mark.parametrize("how", ["absolute", "link", "elsewhere", "moved"])
def test_a_row_is_found_however_its_output_is_spelt(tmp_path, how):
    folder = {"absolute": tmp_path / "out", "link": "link", "elsewhere": "../out", "moved": "new"}[how]
    os.symlink("out", "link")
    if how == "moved":
        os.rename("out", "new")
    if how == "elsewhere":
        os.mkdir("sub")
        os.chdir("sub")
    record = SKIPPED | {"output": f"{folder}/é.png"}
    rows = parse(resume(RELEASED.encode(), record).decode())
    assert [
        {name: row[name] for name in old} for row, old in zip(rows, parse(RELEASED), strict=True)
    ] == parse(RELEASED)


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16"), (";", "utf-16-be")]
)
def test_a_resaved_summary_keeps_its_form_and_what_the_user_added(delimiter, encoding):
    rows = [{"note": 'sehr "schön"\n=1', **row} for row in parse(RELEASED)]
    rows[0]["density"] = "0.25" if delimiter == "," else "0,25"
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    result = resume(f"Run 1\r\n{text.getvalue()}".encode(encoding), SKIPPED, DONE).decode(encoding)
    kept, redone = parse(result.removeprefix("Run 1\r\n"), delimiter)
    assert kept.items() >= rows[0].items()
    assert (redone["note"], redone["status"]) == (rows[1]["note"], "ok")
    assert redone["density"] == ("0.5" if delimiter == "," else "0,5")


def test_a_name_beyond_the_code_page_turns_the_file_into_utf_8():
    result = resume(RELEASED.encode("cp1252"), DONE | {"output": "out/星.png"}).decode("utf-8-sig")
    assert [row["output"] for row in parse(result)] == ["out/é.png", "out/b.png", "out/星.png"]


@pytest.mark.parametrize(
    ("name", "encoding", "stray"),
    [
        ("星空", "gbk", b""),
        ("表ソ", "cp932", b""),
        ("звезда", "cp1251", b""),
        ("é", "mac-roman", b""),
        ("星空", "utf-8", b"\xff"),
        ("é", "utf-8", b"\xff\xfe\xfd\xfc"),
    ],
)
@pytest.mark.parametrize("status", ["skipped", "ok"])
def test_a_name_keeps_its_one_row_in_any_encoding(name, encoding, stray, status):
    data = RELEASED.replace("é", name).encode(encoding).replace(b"empty", b"empty" + stray)
    record = {"input": f"in/{name}.png", "output": f"out/{name}.png", "status": status}
    result = resume(data, record)
    assert b"empty" + stray in result
    rows = parse(result.decode(encoding, "replace"))
    assert [row["output"] for row in rows] == [record["output"], "out/b.png"]


@pytest.mark.parametrize("summary", ["run.csv", "run.jsonl"])
def test_a_name_keeps_its_one_row_in_any_locale(noisy, summary):
    os.mkdir("in")
    shutil.copy("noisy.png", "in/星é.png")
    line = f"-m spdenoise add-noise --density 0.1 --skip-existing in --out-dir out --summary {summary}"
    for locale in ("C", "C.UTF-8", "C"):
        settings = {"LC_ALL": locale, "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
        subprocess.run([sys.executable, *line.split()], env=os.environ | settings, check=True)
    assert len(Path(summary).read_bytes().splitlines()) == 1 + summary.endswith(".csv")


def test_json_keeps_other_rows_and_keys():
    rows = [SKIPPED | {"status": "ok", "mine": [1]}, DONE | {"status": "failed", "mine": 2}]
    data = "".join(json.dumps(row) + "\r\n" for row in rows).encode("utf-16")
    kept, redone = map(json.loads, resume(data, DONE, name="run.jsonl").splitlines())
    assert kept == dict.fromkeys(FILTER_FIELDS) | rows[0]
    assert (redone["status"], redone["mine"]) == ("ok", 2)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.csv", b"name,age\n"),
        ("a.csv", b"\x89PNG\0"),
        ("a.csv", RELEASED.encode() + b'"a'),
        ("a.json", b"[]"),
    ],
)
def test_another_file_is_left_alone(name, data):
    with pytest.raises(FileError, match="not the summary"):
        resume(data, DONE, name=name)
    assert Path(name).read_bytes() == data


def test_runs_over_different_inputs_share_a_summary(run, noisy, tmp_path):
    shutil.copy("noisy.png", "other.png")
    line = "add-noise --density 0.1 --skip-existing --summary run.csv --out-dir"
    run(f"{line} out noisy.png")
    (first,) = parse(Path("run.csv").read_text())
    run(f"{line} out other.png")
    run(line, str(tmp_path / "out"), "noisy.png")
    kept, added = parse(Path("run.csv").read_text())
    assert (kept, added["input"], added["status"]) == (first, "other.png", "ok")
