"""Small inputs that could take great time or room, each run under a cap on both."""

import gzip
import subprocess
import sys

import pytest

from tests.support import ROOT

resource = pytest.importorskip("resource")

STAR = b"data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n_rlnAnglePsi\n"
CSV = b"ccp4Alpha,ccp4Beta,ccp4Gamma\n1,2,3\n"
UPLOAD = """
import sys
from emrot.demo.server import create_app
form = {"recognise": 1, "target": "matrix", "table": (open("a.gz", "rb"), sys.argv[1])}
answer = create_app("t").test_client().post("/api/table?token=t", data=form)
sys.exit(answer.json["error"])
"""


def capped(folder, *arguments, stdin=subprocess.DEVNULL):
    """Run Python with 1 GB of memory, 15 s of CPU time and files of 120 MB."""
    caps = {"DATA": 1 << 30, "CPU": 15, "FSIZE": 120 << 20}

    def set_caps():
        for name, cap in caps.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (cap, cap))

    start = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    command = [sys.executable, "-c", start + arguments[0], *arguments[1:]]
    done = subprocess.run(
        command, cwd=folder, stdin=stdin, capture_output=True, text=True, preexec_fn=set_caps
    )
    return done.stderr


def command(folder, *arguments, **options):
    return capped(folder, "import emrot.cli; emrot.cli.run()", *arguments, **options)


ONCE_QUADRATIC = {
    "quotes.star": (STAR + b"1 2 3\n" + b"'a \"b " * 50_000 + b"\n", "has 100000 values"),
    "title.star": (b"data_\n" + b"'a " * 100_000 + b"\n" + STAR + b"1 2 3\n", "Wrote 1 row"),
    "loops.star": (STAR + b"1 2 3\n" + b"loop_ _a " * 50_000 + b"\n", "line 7"),
    "comments.csv": (b"#a\n" * 50_000 + CSV, "Wrote 1 row"),
    "label.csv": (b"a" + b" " * 200_000 + b"b," + CSV.replace(b"\n1", b"\n0,1"), "Wrote 1 row"),
    "angle.csv": (CSV.replace(b"Alpha", b"Alpha" + b" " * 200_000 + b"#1"), "Wrote 1 row"),
}


@pytest.mark.parametrize("name", ONCE_QUADRATIC)
def test_time_grows_only_with_size(tmp_path, name):
    data, outcome = ONCE_QUADRATIC[name]
    (tmp_path / name).write_bytes(data)
    assert outcome in command(tmp_path, "convert", name, f"out_{name}", "--to", "spider")


@pytest.mark.parametrize(
    "text", ["#LST\n0\ta{}b.hdf\n", "#LSX\n#{}\n0\ta.hdf\n"], ids=["name", "comment"]
)
def test_a_list_with_a_long_run_of_blanks(tmp_path, text):
    (tmp_path / "a.lst").write_text(text.format(" " * 200_000))
    assert "Wrote 1 row" in command(tmp_path, "convert", "a.lst", "a.par", "--angpix", "1")


@pytest.mark.parametrize(("start", "line"), [(b"", 1), (STAR, 6)])
def test_a_gzip_with_no_line_end_is_refused_while_it_is_unpacked(tmp_path, start, line):
    (tmp_path / "a.gz").write_bytes(gzip.compress(start) + gzip.compress(b"ab" * (1 << 21)) * 999)
    assert f"line {line}: the line is longer than 4 MB" in command(tmp_path, "info", "a.gz")


def test_standard_input_has_a_limit(tmp_path):
    with (tmp_path / "holes").open("wb+") as holes:
        holes.truncate(2 << 30)
        said = command(tmp_path, "angles", "--from", "relion", "--to", "ccp4", stdin=holes)
    assert "more than 100 MB" in said


@pytest.mark.parametrize(
    ("megabytes", "what"), [(900, "a.star.gz, unpacked,"), (27, "a_emrot.star")]
)
def test_the_demos_limit_holds_for_the_unpacked_upload_and_the_result(tmp_path, megabytes, what):
    rows = gzip.compress(b"30 60 50\n" * (1 << 20))
    (tmp_path / "a.gz").write_bytes(gzip.compress(STAR) + rows * (megabytes // 9))
    assert f"{what} comes to more than 100 MB" in capped(tmp_path, UPLOAD, "a.star.gz")
