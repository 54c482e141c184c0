"""Make the benchmark's input files: ``python inputs.py FOLDER ROWS KIND...``."""

import re
import sys
from pathlib import Path

import check_inputs
import numpy as np

# The columns of a RELION 3.1 refinement of polished particles. As in real files, the number before
# the @ has no padding, so the lines differ in length.
COLUMNS = {
    "CoordinateX": "%12.6f",
    "CoordinateY": "%12.6f",
    "AutopickFigureOfMerit": "%12.6f",
    "ClassNumber": "%12d",
    "AnglePsi": "%12.6f",
    "ImageName": "%d@Polish/job028/Movies/20170629_%05d_frameImage_shiny.mrcs",
    "MicrographName": "MotionCorr/job002/Movies/20170629_%05d_frameImage.mrc",
    "OpticsGroup": "%12d",
    "CtfMaxResolution": "%12.6f",
    "CtfFigureOfMerit": "%12.6f",
    "DefocusU": "%12.6f",
    "DefocusV": "%12.6f",
    "DefocusAngle": "%12.6f",
    "CtfBfactor": "%12.6f",
    "CtfScalefactor": "%12.6f",
    "PhaseShift": "%12.6f",
    "GroupNumber": "%12d",
    "AngleRot": "%12.6f",
    "AngleTilt": "%12.6f",
    "OriginXAngst": "%12.6f",
    "OriginYAngst": "%12.6f",
    "NormCorrection": "%12.6f",
    "LogLikeliContribution": "%12.6e",
    "MaxValueProbDistribution": "%12.6f",
    "NrOfSignificantSamples": "%12d",
    "RandomSubset": "%12d",
}
OPTICS = """# version 30001

data_optics

loop_
_rlnOpticsGroupName #1
_rlnOpticsGroup #2
_rlnVoltage #3
_rlnSphericalAberration #4
_rlnAmplitudeContrast #5
_rlnImagePixelSize #6
_rlnImageSize #7
_rlnImageDimensionality #8
opticsGroup1 1 300.000000 2.700000 0.100000 1.244835 256 2

# version 30001

data_particles

loop_
"""
STEP = 50_000
TOMOGRAMS = 500


def particles(count, seed):
    """Yield the values of each row. The seed changes the poses only."""
    for start in range(0, count, STEP):
        n = min(STEP, count - start)
        fixed, poses = np.random.default_rng(start), np.random.default_rng([seed, start])
        number = start + np.arange(n)
        micrograph, one, zero = number // 250, np.ones(n), np.zeros(n)
        rot, psi = poses.uniform(-180, 180, (2, n))
        tilt = np.degrees(np.arccos(poses.uniform(-1, 1, n)))
        columns = [
            *(*fixed.integers(50, 4000, (2, n)), fixed.uniform(0, 20, n), one, psi),
            *(number % 250 + 1, micrograph, micrograph, one, fixed.uniform(3, 6, n)),
            *(fixed.uniform(0, 1, n), *fixed.uniform(8000, 25000, (2, n))),
            *(fixed.uniform(-90, 90, n), zero, one, zero, micrograph + 1, rot, tilt),
            *(*poses.normal(0, 3, (2, n)), fixed.uniform(0.4, 1, n), fixed.uniform(2e5, 3e5, n)),
            *(fixed.uniform(0, 1, n), fixed.integers(1, 500, n), number % 2 + 1),
        ]
        yield from map(tuple, np.transpose(columns).tolist())


def as_relion_writes(line):
    """Give a negative number 5 decimals and a tiny one an exponent, both in the same width."""

    def respelt(match):
        number = float(match[0])
        return f" {number:12.{5 if number < 0 else 6}{'e' if abs(number) < 0.001 else 'f'}}"

    return re.sub(r" +(?:-\d+\.\d+|0\.000(?!000)\d+)", respelt, line)


def header():
    return OPTICS + "".join(f"_rln{x} #{n} \n" for n, x in enumerate(COLUMNS, 1))


def star(path, count, seed=0):
    template = " ".join(COLUMNS.values()) + " \n"
    with path.open("w") as file:
        file.write(header())
        file.writelines(as_relion_writes(template % row) for row in particles(count, seed))


def big_star(path, count):
    """The rows of a.star ten times over, as if from ten sessions."""
    if not (small := path.with_name("a.star")).exists():
        make(small, count)
    rows = small.read_bytes()[len(header()) :]
    with path.open("wb") as file:
        file.write(header().encode())
        file.writelines(rows.replace(b"20170629", b"201707%02d" % day) for day in range(1, 11))


def unpadded(path, count, header, separator):
    template = separator.join(COLUMNS.values()).replace("%12", "%") + "\n"
    with path.open("w") as file:
        file.write(header)
        file.writelines(template % row for row in particles(count, 0))


def csv(path, count):
    unpadded(path, count, ",".join(f"rln{label}" for label in COLUMNS) + "\n", ",")


def tomograms(path, _):
    labels = ["TomoName", "Voltage", "SphericalAberration", "AmplitudeContrast"]
    labels += ["TomoTiltSeriesPixelSize", "TomoSizeX", "TomoSizeY", "TomoSizeZ"]
    with path.open("w") as file:
        file.write("data_global\n\nloop_\n" + "".join(f"_rln{x}\n" for x in labels))
        file.writelines(f"TS_{n + 1:03} 300 2.7 0.1 2 4000 4000 2000\n" for n in range(TOMOGRAMS))


def subtomograms(path, count):
    """RELION 5's particles, with centred positions and subtomogram angles."""
    labels = ["TomoName", "TomoParticleName", "OpticsGroup", "RandomSubset"]
    labels += [f"CenteredCoordinate{x}Angst" for x in "XYZ"] + [f"Origin{x}Angst" for x in "XYZ"]
    labels += [x + y for x in ("TomoSubtomogram", "Angle") for y in ("Rot", "Tilt", "Psi")]
    template = "TS_%03d TS_%03d/%d %12d %12d" + " %12.6f" * 12 + "\n"
    optics = OPTICS.replace("30001", "50001").replace("1.244835 256 2", "4.000000 128 3")
    with path.open("w") as file:
        file.write(optics + "".join(f"_rln{x} #{n} \n" for n, x in enumerate(labels, 1)))
        for start in range(0, count, STEP):
            rng, number = np.random.default_rng(start), np.arange(start, min(start + STEP, count))
            n, tomogram = len(number), number * TOMOGRAMS // count + 1
            columns = [tomogram, tomogram, number + 1, np.ones(n), number % 2 + 1]
            columns += [*rng.uniform(-1900, 1900, (3, n)), *rng.normal(0, 3, (3, n))]
            columns += [rng.uniform(low, 180, n) for low in (-180, 0, -180) * 2]
            file.writelines(template % tuple(row) for row in np.transpose(columns).tolist())


def cs(path, count):
    rng = np.random.default_rng(0)
    floats = ["blob/psize_A", "blob/sign"]
    floats += [f"ctf/{x}" for x in ("accel_kv", "cs_mm", "amp_contrast", "df1_A", "df2_A")]
    floats += [f"ctf/{x}" for x in ("df_angle_rad", "phase_shift_rad", "scale", "scale_const")]
    floats += [f"alignments3D/{x}" for x in ("psize_A", "error", "cross_cor", "alpha", "weight")]
    counts = ["blob/idx", "ctf/exp_group_id", "alignments3D/split", "alignments3D/class"]
    dtype = [("uid", "<u8"), ("blob/path", "S89"), ("blob/shape", "<u4", (2,))]
    dtype += [("alignments3D/pose", "<f4", (3,)), ("alignments3D/shift", "<f4", (2,))]
    table = np.zeros(count, [*dtype, *((x, "<f4") for x in floats), *((x, "<u4") for x in counts)])
    for name in floats:
        table[name] = rng.uniform(1, 2) if "df" not in name else rng.uniform(1, 2e4, count)
    table["uid"] = rng.integers(0, 2**64, count, np.uint64)
    name = "J19/extract/20150917_%05d_DNA-TET-25k-DE20_raw.region_000.sum-all_particles.mrc"
    table["blob/path"] = [name % (row // 250) for row in range(count)]
    table["blob/idx"], table["blob/shape"] = np.arange(count) % 250, 256
    table["alignments3D/pose"] = rng.normal(size=(count, 3))
    table["alignments3D/shift"] = rng.normal(size=(count, 2))
    with path.open("wb") as file:
        np.save(file, table)


def cif(path, count):
    items = [
        "group_PDB",
        "id",
        "type_symbol",
        "label_atom_id",
        "label_alt_id",
        "label_comp_id",
        "label_asym_id",
        "label_entity_id",
        "label_seq_id",
        "pdbx_PDB_ins_code",
        "Cartn_x",
        "Cartn_y",
        "Cartn_z",
        "occupancy",
        "B_iso_or_equiv",
        "pdbx_formal_charge",
        "auth_seq_id",
        "auth_asym_id",
        "pdbx_PDB_model_num",
    ]
    positions = np.random.default_rng(0).uniform(0, 400, (count, 3)).tolist()
    with path.open("w") as file:
        file.write("data_big\nloop_\n" + "".join(f"_atom_site.{item}\n" for item in items))
        for n, (x, y, z) in enumerate(positions):
            atom, residue, chain = (
                ("N", "CA", "C", "O", "CB")[n % 5],
                n // 5 % 2000 + 1,
                n // 10_000,
            )
            file.write(
                f"ATOM {n + 1:<7} {atom[0]} {atom:<2} . ALA C{chain:<3} 1 {residue:<4} ? "
                f"{x:<8.3f} {y:<8.3f} {z:<8.3f} 1.00 50.00 ? {residue:<4} C{chain:<3} 1\n"
            )


MAKERS = {
    "a.star": star,
    "b.star": lambda path, count: star(path, count, seed=1),
    "big.star": big_star,
    "ragged.star": lambda path, count: unpadded(path, count, header(), " "),
    "subtomograms.star": subtomograms,
    "tomograms.star": tomograms,
    "check.star": lambda path, count: check_inputs.table(
        path, COLUMNS, header(), particles(count, 0)
    ),
    "check.mrc": lambda path, _: check_inputs.volume(path),
    "a.csv": csv,
    "a.cs": cs,
    "a.cif": cif,
}


def make(path, count):
    staging = path.with_name(f"{path.name}.part")
    MAKERS[path.name](staging, count)
    staging.rename(path)


if __name__ == "__main__":
    for name in sorted(sys.argv[3:]):
        make(Path(sys.argv[1], name), int(sys.argv[2]))
