"""The peers' way to do each job, and emrot's Python calls: ``python jobs.py JOB FILE...``.

A peer is a short script on the fastest libraries that we know. It writes the same columns as emrot,
and checks nothing. A job that returns a number has timed itself; the rest are timed as processes.
"""

import sys
import time

ANGLES = ["rlnAngleRot", "rlnAngleTilt", "rlnAnglePsi"]
SHIFTS = ["rlnOriginXAngst", "rlnOriginYAngst"]


def from_relion(angles):
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("zyz", -angles, degrees=True)


def with_ccp4_angles(table):
    import polars as pl

    new = from_relion(table.select(ANGLES).to_numpy()).as_euler("ZYZ", degrees=True)
    return table.with_columns(pl.Series(x, new[:, n]) for n, x in enumerate(ANGLES))


def read_star(path, block="particles"):
    import starfile_rs

    star = starfile_rs.read_star(path)
    return star, star[block].trust_loop().to_polars()


def write_rows(table, file):
    table.write_csv(file, include_header=False, separator=" ", float_precision=6)


def rewrite_star(path):
    star, table = read_star(path)
    star.with_loop_block("particles", with_ccp4_angles(table)).write("out.star")


def rewrite_csv(path):
    import polars as pl

    with_ccp4_angles(pl.read_csv(path)).write_csv("out.csv", float_precision=6)


def poses_into(path, template):
    poses = read_star(path)[1].select("rlnImageName", *ANGLES, *SHIFTS)
    star, table = read_star(template)
    star.with_loop_block("particles", table.update(poses, on="rlnImageName")).write("out.star")


def star_to_par(path):
    import polars as pl

    def field(value, width, decimals):
        return value.cast(pl.Decimal(18, decimals)).cast(pl.String).str.pad_start(width)

    fields = [
        field(pl.int_range(1, pl.len() + 1), 7, 0),
        *(field(pl.col(x), 8, 2) for x in ANGLES[::-1]),
        *(field(-pl.col(x), 10, 2) for x in SHIFTS),
        *(field(pl.lit(10000), 8, 0), field(pl.lit(1), 6, 0)),
        *(field(pl.col(f"rlnDefocus{x}"), 9, 1) for x in "UV"),
        *(field(pl.col(x), 8, 2) for x in ("rlnDefocusAngle", "rlnPhaseShift")),
        *(field(pl.lit(0), *form) for form in ((8, 2), (10, 0), (11, 4), (8, 2), (8, 2))),
    ]
    read_star(path)[1].select(pl.concat_str(fields)).write_csv("out.par", include_header=False)


def cs_to_star(path):
    import numpy as np
    import polars as pl
    from scipy.spatial.transform import Rotation

    data = np.load(path)
    angles = Rotation.from_rotvec(data["alignments3D/pose"]).as_euler("ZYZ", degrees=True)
    shifts = data["alignments3D/shift"] * data["alignments3D/psize_A"][:, None]
    index = pl.Series(data["blob/idx"] + 1).cast(pl.String).str.zfill(6)
    columns = {
        "rlnImageName": index + "@" + pl.Series(data["blob/path"]).cast(pl.String),
        **dict(zip([*ANGLES, *SHIFTS], [*angles.T, *shifts.T], strict=True)),
        "rlnDefocusU": data["ctf/df1_A"],
        "rlnDefocusV": data["ctf/df2_A"],
        "rlnDefocusAngle": np.degrees(data["ctf/df_angle_rad"]),
        "rlnPhaseShift": np.degrees(data["ctf/phase_shift_rad"]),
        "rlnCtfScalefactor": data["ctf/scale"],
        "rlnOpticsGroup": data["ctf/exp_group_id"] + 1,
        "rlnClassNumber": data["alignments3D/class"] + 1,
    }
    with open("out.star", "wb") as file:  # noqa: PTH123 (no import that the job does not need)
        file.write("\n_".join(["data_particles\nloop_", *columns]).encode() + b"\n")
        write_rows(pl.DataFrame(columns), file)


def star_to_tbl(path, tomograms):
    import polars as pl

    known = read_star(tomograms, "global")[1].with_row_index("number", 1)
    table = read_star(path)[1].join(known, on="rlnTomoName", maintain_order="left")

    def values(label, parts="XYZ"):
        return table.select(label.format(part) for part in parts).to_numpy(writable=True)

    names = ("Rot", "Tilt", "Psi")
    outer = from_relion(values("rlnTomoSubtomogram{}", names))
    angles = (outer * from_relion(values("rlnAngle{}", names))).as_euler("zxz", degrees=True)
    shifts = -outer.apply(values("rlnOrigin{}Angst")) / 8
    middles = values("rlnTomoSize{}") * values("rlnTomoTiltSeriesPixelSize", "X") / 2
    positions = (values("rlnCenteredCoordinate{}Angst") + middles) / 8 + 1
    columns = [pl.int_range(1, len(table) + 1), 1, 1, *shifts.T, *angles.T, *[0] * 10]
    columns += [table["number"], 0, 0, 0, *positions.T, *[0] * 9]
    write_rows(pl.select(**{str(n): column for n, column in enumerate(columns)}), "out.tbl")


def gemmi_copy(path):
    import gemmi

    gemmi.read_structure(path).make_mmcif_document().write_file("out.cif")


def timed(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def starfile_rs_read(path):
    import pandas  # noqa: F401 (no import is timed, on either side)
    import starfile_rs

    return timed(lambda: starfile_rs.read_star(path)["particles"].trust_loop().to_pandas())


def emrot_read(path):
    import emrot

    return timed(emrot.read, path)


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
    if seconds := globals()[sys.argv[1]](*sys.argv[2:]):
        print(f"seconds: {seconds}")
