"""Whatever goes wrong, the old output stays whole; and what is past a limit is refused quickly."""

import gzip
import os
import re
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import EXAMPLES

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
HEADER = b"data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n_rlnAnglePsi\n"
TABLE = HEADER + b"30 60 50\n" * 100_000
# The command, stopped by a signal of its own once half of the input is read.
INTERRUPTED = """
import os, sys, signal, emrot.cli, emrot.streaming.source
def report(self, offset):
    if offset > self.size / 2:
        os.kill(os.getpid(), {number})
signal.signal(signal.SIGINT, signal.default_int_handler)
emrot.streaming.source.Source.report_progress = report
{setup}
emrot.cli.main()
"""


def run(folder, *arguments, start=("-m", "emrot"), limits=(), **options):
    def apply_limits():
        import resource

        for name, value in limits:
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))

    command = [sys.executable, *start, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    options |= {"preexec_fn": apply_limits} if limits else {}
    done = subprocess.run(command, cwd=folder, text=True, **options)
    assert "Traceback" not in done.stderr
    return done


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(params=["out.star", "in.star"])
def job(request, tmp_path):
    """The arguments of a conversion over an old output, or in place."""
    (tmp_path / "in.star").write_bytes(TABLE)
    (tmp_path / "out.star").write_text("old")
    return ["convert", "in.star", request.param, "--to", "ccp4", "--overwrite"]


@needs_linux
@pytest.mark.parametrize(
    ("name", "setup"),
    [
        *((name, "") for name in ("KILL", "INT", "TERM")),
        *((name, "del os.O_TMPFILE") for name in ("TERM", "HUP", "USR1", "XCPU")),
    ],
)
def test_a_signal(tmp_path, job, name, setup):
    number = getattr(signal, f"SIG{name}")
    setup += "\nsignal.signal(signal.SIGHUP, signal.SIG_DFL)"
    before = contents(tmp_path)
    done = run(tmp_path, *job, start=["-c", INTERRUPTED.format(number=int(number), setup=setup)])
    assert done.returncode in (-number, 128 + number)
    assert contents(tmp_path) == before


@needs_linux
def test_under_nohup_a_hang_up_is_ignored(tmp_path, job):
    setup = "signal.signal(signal.SIGHUP, signal.SIG_IGN)"
    script = INTERRUPTED.format(number=int(signal.SIGHUP), setup=setup)
    assert run(tmp_path, *job, start=["-c", script]).returncode == 0
    assert b"ccp4Alpha" in contents(tmp_path)[job[2]]


@needs_linux
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_that_is_appended_to_a_file(tmp_path, name):
    (tmp_path / "a.csv").write_text("rlnAngleRot,rlnAngleTilt,rlnAnglePsi\n30,60,50\n")
    (tmp_path / "log").write_text("before\n")
    with (tmp_path / "log").open("ab") as log:
        run(tmp_path, "convert", "a.csv", name, "--to", "ccp4", "--decimals", 0, stdout=log)
    assert (tmp_path / "log").read_text() == "before\nccp4Alpha,ccp4Beta,ccp4Gamma\n130,60,150\n"


@needs_linux
@pytest.mark.parametrize("before", [0, 16_384])
def test_one_huge_name_on_its_way_to_cs(tmp_path, before):
    rows = [b"1 2 3 1@a.mrcs\n"] * before + [b"1 2 3 1@" + b"n" * 200_000 + b"\n"]
    rows += [b"1 2 3 1@a.mrcs\n"] * (0 if before else 16_000)
    (tmp_path / "a.star").write_bytes(HEADER + b"_rlnImageName\n" + b"".join(rows))
    caps = [("DATA", 1 << 30), ("CPU", 10), ("FSIZE", 64 << 20)]
    done = run(tmp_path, "convert", "a.star", "a.cs", "--angpix", 1, limits=caps)
    assert (done.returncode, "blob/path: a text of 200,00" in done.stderr) == (1, True)


@needs_linux
def test_a_full_disk(tmp_path, job):
    before = contents(tmp_path)
    done = run(tmp_path, *job, limits=[("FSIZE", 1 << 20)])
    assert (done.returncode, "cannot write" in done.stderr) == (1, True)
    assert contents(tmp_path) == before


def test_a_bad_last_row(cli, tmp_path, job):
    Path("in.star").write_bytes(TABLE + b"1 2\n")
    before = contents(tmp_path)
    assert "line 100006" in cli(*job, status=1).err
    assert contents(tmp_path) == before


@needs_linux
@pytest.mark.parametrize(
    "arguments", [["convert", EXAMPLES / "views.star", "-", "--to", "ccp4"], ["presets"]]
)
def test_a_closed_pipe_and_a_full_standard_output(tmp_path, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(tmp_path, *arguments, stdout=writer)
    assert (done.returncode, done.stderr) == (1, "")
    with Path("/dev/full").open("wb") as full:
        done = run(tmp_path, *arguments, stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr


@needs_linux
def test_permissions_and_links_are_kept(cli):
    Path("real.star").write_text("old")
    Path("real.star").chmod(0o640)
    Path("link.star").symlink_to("real.star")
    cli("convert", EXAMPLES / "particles.star", "link.star", "--to", "ccp4", "--overwrite")
    assert Path("link.star").is_symlink()
    assert "ccp4Alpha" in Path("real.star").read_text()
    assert Path("real.star").stat().st_mode & 0o777 == 0o640
    Path("plain").touch()
    cli("convert", "link.star", "new.par")
    assert Path("new.par").stat().st_mode == Path("plain").stat().st_mode


def npy(descr, rows):
    header = repr({"descr": descr, "fortran_order": False, "shape": (rows,)}).encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header


PAST_LIMITS = {
    "line.star": (lambda: TABLE + b"12345678" * 4_000_000, "longer than 4 MB"),
    "line.csv": (lambda: b"12345678" * 4_000_000, "too long"),
    "quote.csv": (
        lambda: b"ccp4Alpha,ccp4Beta,ccp4Gamma\n1,2,3\n" + b'"' + b"1,2,3\n" * 5_000_000,
        "never ends",
    ),
    "columns.star": (lambda: b"data_\nloop_\n" + b"_a\n" * 1_000_000, "10,000 columns"),
    "columns.csv": (lambda: (b"1," * 50_000 + b"1\n") * 2, "10,000 columns"),
    "short.star": (
        lambda: HEADER + b"".join(b"_c%d\n" % n for n in range(9000)) + b"1 2\n" * 500_000,
        "values",
    ),
    "rows.cs": (lambda: npy([("uid", "<u8")], 2**60), "header promises"),
    "wide.cs": (lambda: npy([("uid", "<u1", (2**30,))], 0), "limits"),
    "rows.em": (
        lambda: struct.pack("<4B3i", 6, 0, 0, 5, 20, 2**31 - 1, 1).ljust(600, b"\0"),
        "header promises",
    ),
    "bomb.star.gz": (lambda: gzip.compress(bytes(1 << 24)) * 1000, "repeats"),
}


@needs_linux
@pytest.mark.parametrize("name", PAST_LIMITS)
def test_past_a_limit(tmp_path, name):
    make, cause = PAST_LIMITS[name]
    (tmp_path / name).write_bytes(make())
    caps = [
        ("DATA", 2 << 30),
        ("CPU", 10),
        ("FSIZE", 64 << 20),
    ]
    done = run(tmp_path, "convert", name, "out.csv", "--to", "ccp4", limits=caps)
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


@needs_linux
def test_seven_million_particles_fit_under_a_cap_on_memory(tmp_path):
    with (tmp_path / "a.star").open("wb") as file:
        file.write(HEADER)
        file.writelines([b"30 60 50\n" * 1000] * 7000)
    # Their matrices alone would take 500 MB.
    report = "import emrot.cli; emrot.cli.run(); print(open('/proc/self/status').read())"
    done = run(tmp_path, "convert", "a.star", "/dev/null", "--to", "ccp4", start=["-c", report])
    assert "7,000,000 rows" in done.stderr
    assert int(re.search(r"VmHWM:\s*(\d+) kB", done.stdout)[1]) < 250_000


KILLED_AT_A_RENAME = """
import itertools, os, pathlib, signal, emrot.cli
real, turns = pathlib.Path.replace, itertools.count(1)
def replace(old, new):
    if next(turns) == {turn}:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(old, new)
pathlib.Path.replace = replace
emrot.cli.main()
"""


def after_each_kill(folder, old, *arguments):
    """Yield the visible files that a kill leaves at the first rename, the second, and so on."""
    for turn in range(1, 10):
        (place := folder / str(turn)).mkdir()
        for name, data in old.items():
            (place / name).write_bytes(data)
        script = KILLED_AT_A_RENAME.format(turn=turn)
        done = run(place, *arguments, "--overwrite", start=["-c", script])
        if done.returncode != -signal.SIGKILL:
            assert (done.returncode, turn > 2) == (0, True), done.stderr
            return
        assert {*old.values()} <= {*contents(place).values()}  # if under a hidden name
        yield {name: data for name, data in contents(place).items() if name[0] != "."}


@needs_linux
def test_a_kill_between_renames_leaves_no_new_file_beside_an_old_one(tmp_path):
    old = {"pose.pkl": b"old poses", "ctf.pkl": b"old CTF"}
    job = ["convert", EXAMPLES / "particles.star", "pose.pkl", "--out-ctf", "ctf.pkl"]
    for left in after_each_kill(tmp_path, old, *job):
        assert len({data == old[name] for name, data in left.items()}) == 1


@needs_linux
def test_a_kill_between_renames_leaves_the_input(cli, tmp_path):
    cli("convert", EXAMPLES / "particles.star", "pose.pkl", "--out-ctf", "ctf.pkl")
    old = contents(tmp_path) | {"new.pkl": b"old CTF"}
    job = "convert pose.pkl pose.pkl --passthrough ctf.pkl --out-ctf new.pkl --shift-box 64"
    for left in after_each_kill(tmp_path, old, *job.split()):
        assert left["pose.pkl"] == old["pose.pkl"]


def test_a_refused_rename_of_the_ctf_keeps_the_old_poses(cli, tmp_path, monkeypatch):
    Path("pose.pkl").write_text("old poses")
    real = Path.replace

    def replace(old, new):
        if new.name == "ctf.pkl":
            raise PermissionError
        return real(old, new)

    monkeypatch.setattr(Path, "replace", replace)
    job = ["convert", EXAMPLES / "particles.star", "pose.pkl", "--out-ctf", "ctf.pkl"]
    assert "Nothing was changed" in cli(*job, "--overwrite", status=1).err
    assert contents(tmp_path) == {"pose.pkl": b"old poses"}
