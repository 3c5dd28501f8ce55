"""Lists of pixels as other programs write them."""

import re

import numpy as np
import pytest

from spdenoise.cli.pixel_lists import format_list, parse_list
from spdenoise.io.errors import FileError


def points(text):
    return [(x, y) for x, y, _ in parse_list(text.encode()).points]


@pytest.mark.parametrize(
    "text",
    [
        "20 10\n# x y\n40 30\n",
        "20 10\n40 30\n# row, column\n",
        "4\n# x y\n16 6\n36 26\n",
        "# x, y\n20 10\n40 30\n",
        "# column, row, time\n20 10 0\n40 30 0\n",
        "# x y\n20 10 962000000\n40 30 0\n",
        "# id,row,column\n,10,20\nb,30,40\n",
        "# id, x, y\n7 20 10\n9 40 30\n",
        "// RawTherapee\n20 10 // stuck\n40 30 hot, since May; or June\n",
        "20,10,hot since May\n40,30\n",
        "20;10;hot, dead\n40,0;30,0\n",
        ",20,,10\n,40,,30\n",
        "20,0 10,0\n40,0 30,0\n",
        "x y\n20 10 0\n40 30 0\n",
        "x y kind\n20 10 very hot\n40 30 quite dead\n",
        "x,y\n20,10\nx,y\n40,30\n",
        "| x | y |\n|---|--:|\n| 20 | 10 |\n| 40 | 30 |\n",
        'x,y,note\n20,10,"a\n\n""b"" c"\n40,30,5" wide\n',
        # R's write.table and write.csv
        '"x" "y"\n"1" 20 10\n"2" 40 30\n',
        '"kind" "x" "y"\n"7" "hot" 20 10\n"3" "dead" 40 30\n',
        '"x","y"\n"5",20,10\n"8",40,30\n',
        '"","x","y"\n"1",20,10\n"2",40,30\n',
        "x\ty\n1\t20\t10\n2\t40\t30\n",
        # pandas' to_string and to_csv
        "    x   y\n0  20  10\n1  40  30\n",
        "    x   y  kind\n0  20  10   hot\n1  40  30  dead\n",
        "    x   y\na  20  10\nb  40  30\n",
        ",x,y\n0,20,10\n1,40,30\n",
    ],
)
def test_every_point_is_read(text):
    assert points(text) == [(20, 10), (40, 30)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",0,1\n0,20,10\n1,40,30\n", "line 2 may begin with a row number"),
        (",0,1\n7,20,10\n", "line 2 may begin with a row number"),
        ("    0   1\n0  20  10\n1  40  30\n", "line 2 may begin with a row number"),
        ("1 20 10\n2 40 30\n", "line 1 may begin with a row number"),
        ('"7" 20 10\n', "line 1 may begin with a row number"),
        ("    x   y\n5  20  10\n9  40  30\n", "line 2 has more cells than the header"),
        ("20 10\nx y\n40 30\n", "line 1 has numbers"),
        ("20 10\n# row column\n30 40\n", "line 2 gives the columns another order"),
        (",10\n40,30\n", "line 1 is not `x y`"),
        ("20,,0\n40,30,0\n", "line 1 has ''"),
        ("20 10-15\n", "line 1 has '10-15'"),
        ('x,y,note\n1,2,"a\n3,4,b\n5,6,"c\n', "line 2 opens a quotation"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(text, message):
    with pytest.raises(FileError, match=message):
        points(text)


def test_an_open_quotation_is_scanned_once(monkeypatch):
    scanned = []

    def counting(scan):
        return lambda pattern, text: scanned.append(len(text)) or scan(pattern, text)

    monkeypatch.setattr(re, "search", counting(re.search))
    monkeypatch.setattr(re, "match", counting(re.match))
    text = 'x,y,note\n1,2,"open\n' + "3,4,hot\n" * 2000
    with pytest.raises(FileError, match="line 2 opens a quotation"):
        points(text)
    assert len(text) / 2 < sum(scanned) < 3 * len(text)


@pytest.mark.parametrize("seed", range(30))
def test_the_lists_of_this_release_and_of_the_last_are_read_back(seed):
    """In a small corner, coordinates often look like row numbers."""
    found = np.argwhere(np.random.default_rng(seed).random((3, 4)) < 0.25).tolist()
    expected = [(column, row) for row, column in found]
    for name in ("a.csv", "a.txt", "a.badpixels"):
        assert points(format_list(name, [(*place, "hot") for place in found]).decode()) == expected
    for form in ("{} {}\n", "{} {} 0\n"):
        assert points("".join(form.format(*point) for point in expected)) == expected


@pytest.mark.parametrize(
    "comment",
    ["Format: row column", "(row, col)", "rows, cols", "columns: y, x", "y_pixel x_pixel", "YPOS XPOS"],
)
def test_a_comment_may_name_the_columns_freely(comment):
    assert parse_list(f"# {comment}\n3 5\n".encode()).points == [(5, 3, 2)]


@pytest.mark.parametrize(
    "comment", ["bad rows, columns and pixels", "note: row 5, column 7", "size: 40 x 30"]
)
def test_other_comments_name_no_columns(comment):
    assert parse_list(f"# {comment}\n3 5\n".encode()) == ([(3, 5, 2)], False)
