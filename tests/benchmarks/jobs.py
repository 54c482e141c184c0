"""The peers' way to do each job, and emrot's Python calls: ``python jobs.py JOB``.

A job that returns a number has timed itself; the others are timed as whole processes.
"""

import sys
import time

ANGLES = ["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]


def to_ccp4(angles):
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("zyz", -angles, degrees=True).as_euler("ZYZ", degrees=True)


def starfile_rs():
    import polars as pl
    import starfile_rs

    star = starfile_rs.read_star("a.star")
    table = star["particles"].trust_loop().to_polars()
    new = to_ccp4(table.select(ANGLES).to_numpy())
    table = table.with_columns(pl.Series(x, new[:, n]) for n, x in enumerate(ANGLES))
    star.with_loop_block("particles", table).write("out.star")


def starfile_copy():
    import starfile

    starfile.write(starfile.read("a.star"), "out.star")


def pandas_csv():
    import pandas as pd

    table = pd.read_csv("a.csv")
    table[ANGLES] = to_ccp4(table[ANGLES].to_numpy())
    table.to_csv("out.csv", index=False)


def gemmi_copy():
    import gemmi

    gemmi.read_structure("a.cif").make_mmcif_document().write_file("out.cif")


def timed(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def starfile_read():
    import starfile

    return timed(starfile.read, "a.star")


def emrot_read():
    import emrot

    return timed(emrot.read, "a.star")


def on_triples(convert):
    import numpy as np

    angles = np.random.default_rng(0).uniform(0, 180, (1_000_000, 3))
    return min(timed(convert, angles, "relion", "dynamo") for _ in range(3))


def eulerangles_convert():
    from eulerangles import convert_eulers

    return on_triples(convert_eulers)


def emrot_convert():
    from emrot import convert

    return on_triples(convert)


if __name__ == "__main__":
    if seconds := globals()[sys.argv[1]]():
        print(f"seconds: {seconds}")
