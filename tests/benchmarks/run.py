"""Run each job of emrot's in turn with its fastest peer, and print the ratios as a Markdown table.

Needs the extra "bench", Linux, and about 12 GB of disk.
"""

import argparse
import compileall
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent


class Case(NamedTuple):
    """A job, and its two commands. Each names its input files, which are made when needed."""

    job: str
    ours: str
    peer: str
    theirs: str


CONVERT = "emrot convert a.star out.star --to ccp4"
POLARS = "starfile-rs + polars + scipy"
REWRITE = ("emrot's STAR rewrite", CONVERT)  # the yardstick of a job that no peer does
NUMPY = ("import numpy", "python -c 'import numpy'")
CASES = [
    Case("STAR to CCP4 angles", CONVERT, POLARS, "job rewrite_star a.star"),
    Case("STAR to CCP4 angles", CONVERT, "cp", "cp a.star out.star"),
    Case(
        "STAR with single blanks to CCP4 angles",
        "emrot convert ragged.star out.star --to ccp4",
        POLARS,
        "job rewrite_star ragged.star",
    ),
    Case(
        "CSV to CCP4 angles",
        "emrot convert a.csv out.csv --to ccp4",
        "polars + scipy",
        "job rewrite_csv a.csv",
    ),
    Case(
        "STAR to .par",
        "emrot convert a.star out.par",
        "starfile-rs + polars",
        "job star_to_par a.star",
    ),
    Case(
        ".cs to STAR",
        "emrot convert a.cs out.star --to relion",
        "numpy + polars + scipy",
        "job cs_to_star a.cs",
    ),
    Case(
        "RELION 5 to Dynamo",
        "emrot convert subtomograms.star out.tbl --tomograms tomograms.star --out-angpix 8",
        POLARS,
        "job star_to_tbl subtomograms.star tomograms.star",
    ),
    Case(
        "--into",
        "emrot convert b.star out.star --into a.star",
        "starfile-rs + polars",
        "job poses_into b.star a.star",
    ),
    Case(
        "apply, mmCIF",
        "emrot apply a.cif out.cif --rotation '10 20 30' --as ccp4",
        "gemmi, read and write",
        "job gemmi_copy a.cif",
    ),
    Case(
        "emrot.read",
        "job emrot_read a.star",
        "starfile-rs, to_pandas()",
        "job starfile_rs_read a.star",
    ),
    Case("emrot.convert", "job emrot_convert", "eulerangles", "job eulerangles_convert"),
    Case("STAR to .cs", "emrot convert a.star out.cs", *REWRITE),
    Case("10 times the rows", "emrot convert big.star out.star --to ccp4", *REWRITE),
    Case(
        "transform",
        "emrot transform a.star out.star --rotation '10 20 30' --as relion --translate '1 2 3'",
        *REWRITE,
    ),
    Case("expand --sym D2", "emrot expand a.star out.star --sym D2", *REWRITE),
    Case("compare --sym I", "emrot compare a.star b.star --sym I", *REWRITE),
    Case(
        "identify, 10 times the rows",
        "emrot identify big.star big.star --columns rlnAnglePsi,rlnAngleRot,rlnAngleTilt",
        *REWRITE,
    ),
    Case("check, 256-pixel images, 512-pixel map", "emrot check check.star check.mrc", *REWRITE),
    Case("emrot --help", "emrot --help", *NUMPY),
    Case("emrot angles", "emrot angles 30 60 50 --from relion --to ccp4", *NUMPY),
]
PROGRAMS = {
    "emrot": [str(Path(sys.executable).with_name("emrot"))],
    "job": [sys.executable, str(HERE / "jobs.py")],
    "python": [sys.executable],
}
FEWEST_PAIRS, MOST_PAIRS, SECONDS_PER_CASE = 3, 15, 6


class Run(NamedTuple):
    seconds: float
    megabytes: float


def run_once(command, folder):
    """Return the time and the peak memory of one process."""
    first, *rest = shlex.split(command)
    start = time.perf_counter()
    process = subprocess.Popen(
        [*PROGRAMS.get(first, [first]), *rest],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{command} failed:\n{output}")
    for path in folder.glob("out.*"):
        path.unlink()
    own = re.search(r"seconds: (\S+)", output)
    return Run(float(own[1]) if own else seconds, usage.ru_maxrss * 1024 / 1e6)


def make_inputs(case, folder, rows):
    """Make the files that a case reads, in another process, whose memory is not inherited."""
    names = re.findall(r"(?<= )(?!out\.)[a-z]+\.[a-z]+\b", f"{case.ours} {case.theirs}")
    if missing := {name for name in names if not (folder / name).exists()}:
        command = [sys.executable, HERE / "inputs.py", folder, str(rows), *missing]
        subprocess.run(command, check=True)
        os.sync()


def run_in_turn(case, folder, fewest):
    """Return pairs of runs, emrot's and the peer's, so that both meet the same machine."""
    pairs, start = [], time.perf_counter()
    while len(pairs) < fewest or (
        len(pairs) < MOST_PAIRS and time.perf_counter() - start < SECONDS_PER_CASE
    ):
        pairs.append((run_once(case.ours, folder), run_once(case.theirs, folder)))
    return pairs


def describe_runs(runs):
    seconds = statistics.median(run.seconds for run in runs)
    return f"{seconds:.2f} s, {max(run.megabytes for run in runs):,.0f} MB"


def describe_ratio(pairs):
    """Give the median of the pairs' ratios, and their range."""
    ratios, verdict = [theirs.seconds / ours.seconds for ours, theirs in pairs], "as fast"
    if statistics.median(ratios) < 1:
        ratios, verdict = [1 / ratio for ratio in ratios], "as long"
    return f"{statistics.median(ratios):.1f}× {verdict} ({min(ratios):.1f} to {max(ratios):.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--only", default="", help='a pattern to find in "job: peer"')
    parser.add_argument("--folder", type=Path, help="keep the input files here between runs")
    parser.add_argument("--one-core", action="store_true", help="give both sides a single core")
    parser.add_argument("--pairs", type=int, default=FEWEST_PAIRS, help="at least so many of each")
    arguments = parser.parse_args()
    compileall.compile_dir(HERE.parents[1] / "emrot", quiet=1)  # as installing it would
    if arguments.one_core:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Job | emrot | Peer | Its time and memory | Median ratio (range) |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.folder or Path(scratch)).resolve() / str(arguments.rows)
        folder.mkdir(parents=True, exist_ok=True)
        for case in CASES:
            if re.search(arguments.only, f"{case.job}: {case.peer}"):
                make_inputs(case, folder, arguments.rows)
                pairs = run_in_turn(case, folder, arguments.pairs)
                ours, theirs = map(describe_runs, zip(*pairs, strict=True))
                cells = case.job, ours, case.peer, theirs, describe_ratio(pairs)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
