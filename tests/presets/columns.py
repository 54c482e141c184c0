"""Two particles, as the hub sees them and as each program's columns hold them.

The stored values follow from the programs' own sources and manuals, not from emrot. To add a
column, add its line to a layout; a column that stands in for another needs a further layout.
A pair is a value for each particle.
"""

from math import pi
from typing import NamedTuple

from tests.programs import FIRST_VOXEL

# The three pixel sizes differ, so that a length in the wrong one shows.
SIZES = {"pixel_size": 2.0, "alignment_pixel_size": 4.0, "position_pixel_size": 5.0}
TOMOGRAM = {"tomogram_size_x": 440, "tomogram_size_y": 600, "tomogram_size_z": 200}
# fmt: off
HUB = SIZES | TOMOGRAM | {
    "shift_x": 6.0, "shift_y": -10.0, "shift_z": 15.0,  # Å
    "position_x": 500.0, "position_y": 1200.0, "position_z": 300.0,  # Å
    "fractional_x": 0.125, "fractional_y": -0.25, "fractional_z": 0.75,
    "micrograph_width": 400, "micrograph_height": 1200, "box": 48, "dimensions": 2,
    "defocus_u": 15000.0, "defocus_v": 14000.0, "defocus_angle": 30.0, "phase_shift": 90.0,
    "tilt_pixel_size": 5.0, "tilt_min": -60.0, "tilt_max": 54.0,
    "b_factor": 20.0, "ctf_scale": 0.875, "beam_tilt_x": 0.25, "beam_tilt_y": -0.5,
    "tube": ("1", "2"), "track_length": (0.0, 30.0), "filament_angle": 20.0,
    "voltage": 200.0, "cs": 1.4, "amplitude_contrast": 0.08,
    "score": 0.25, "occupancy": 80.0, "active": (1, -1),
    "index": (7, 9), "id": (11, 14), "uid": (2**63 + 1, 2**63 + 3),
    "class": (3, 4), "half_set": (2, 1), "optics_group": (5, 6), "object": (12, 13),
    "image": ("000007@a.mrcs", "000009@a.mrcs"), "stack": "a.mrcs",
    "original_image": ("3@old.mrcs", "4@old.mrcs"),
    "micrograph": ("m1.mrc", "m2.mrc"), "name": ("TS_07/1", "TS_07/2"),
    "object_name": "ribosome", "user": "ana", "session": "first",
}
# fmt: on
SAME = object()


class Column(NamedTuple):
    field: str
    label: str
    stored: object = SAME  # as in the hub
    only: str = ""  # "read" or "written"
    hub: object = None  # in place of HUB's value

    @property
    def in_hub(self):
        return HUB[self.field] if self.hub is None else self.hub

    @property
    def in_file(self):
        return self.in_hub if self.stored is SAME else self.stored


class Layout(NamedTuple):
    preset: str
    format: str
    title: str
    zeros: str  # the angle columns, where the format does not always have them
    columns: list[Column]
    written: bool = True  # is this what an export gives?


def same(**labels):
    """Columns that hold the hub's value as it is."""
    return [Column(field.rstrip("_"), label) for field, label in labels.items()]


def vector(name, labels, values, offset=0):
    cells = zip("xyz", labels.split(), values, strict=False)
    return [Column(f"{name}_{axis}", label, value + offset) for axis, label, value in cells]


def numbered(label):
    return Column("micrograph", label, (7, 21), hub=("7", "21"))


PLUS_ANGSTROM, MINUS_ANGSTROM = (6.0, -10.0, 15.0), (-6.0, 10.0, -15.0)
PLUS_PIXELS, MINUS_PIXELS = (3.0, -5.0, 7.5), (-3.0, 5.0, -7.5)
MINUS_ALIGNMENT_PIXELS = (-1.5, 2.5)
PLUS_VOXELS = (1.2, -2.0, 3.0)
AT_VOXEL = (100.0, 240.0, 60.0)
IN_MODEL = (100.5, 240.5, 60.0)  # IMOD's first voxel is at 0.5, 0.5, 0

CENTRED = " ".join(f"rlnCenteredCoordinate{axis}Angst" for axis in "XYZ")
RELION = "rlnAngleRot rlnAngleTilt rlnAnglePsi"
PAR = same(
    index="POSITION",
    defocus_u="DF1",
    defocus_v="DF2",
    defocus_angle="ANGAST",
    occupancy="OCC",
    score="SCORE",
)

# fmt: off
LAYOUTS = [
    Layout("relion", "star", "3.1", RELION, [
        *vector("shift", "rlnOriginXAngst rlnOriginYAngst", MINUS_ANGSTROM),
        *vector("position", "rlnCoordinateX rlnCoordinateY", AT_VOXEL),
        Column("position_pixel_size", "rlnMicrographPixelSize"),
        Column("filament_angle", "rlnAnglePsiPrior", -20.0),
        *same(
            b_factor="rlnCtfBfactor", ctf_scale="rlnCtfScalefactor", beam_tilt_x="rlnBeamTiltX",
            beam_tilt_y="rlnBeamTiltY",
        ),
        Column("tube", "rlnHelicalTubeID", only="read"),
        Column("tube", "rlnHelicalTubeID", (1, 1), "written"),  # counted in each micrograph
        Column("track_length", "rlnHelicalTrackLengthAngst", (0.0, 0.0), "written", (0.0, 0.0)),
        Column("track_length", "rlnHelicalTrackLengthAngst", only="read"),
        Column("original_image", "rlnImageOriginalName", only="read"),
        *same(
            image="rlnImageName", micrograph="rlnMicrographName", pixel_size="rlnImagePixelSize",
            defocus_u="rlnDefocusU", defocus_v="rlnDefocusV", defocus_angle="rlnDefocusAngle",
            phase_shift="rlnPhaseShift", voltage="rlnVoltage", cs="rlnSphericalAberration",
            amplitude_contrast="rlnAmplitudeContrast", box="rlnImageSize",
            dimensions="rlnImageDimensionality", class_="rlnClassNumber",
            half_set="rlnRandomSubset", score="rlnParticleFigureOfMerit",
            optics_group="rlnOpticsGroup",
        ),
    ]),
    Layout("relion", "star", "3.0", RELION, written=False, columns=[
        *vector("shift", "rlnOriginX rlnOriginY rlnOriginZ", MINUS_PIXELS),
        Column("pixel_size", "rlnDetectorPixelSize", 14.0),  # µm
        Column("pixel_size", "rlnMagnification", 70000.0),
        Column("track_length", "rlnHelicalTrackLength", (0.0, 15.0)),
    ]),
    Layout("relion-3.0", "star", "", RELION, [
        column._replace(only="written") for column in (
            *vector("shift", "rlnOriginX rlnOriginY rlnOriginZ", MINUS_PIXELS),
            Column("pixel_size", "rlnDetectorPixelSize", 2.0),  # µm, at 10,000 times
            Column("pixel_size", "rlnMagnification", 10000.0),
            Column("track_length", "rlnHelicalTrackLength", (0.0, 15.0)),
        )
    ]),
    Layout("relion-3.1", "star", "volumes", RELION, [
        column._replace(only="written") for column in (
            *vector("position", "rlnCoordinateX rlnCoordinateY rlnCoordinateZ", AT_VOXEL),
            *same(micrograph="rlnMicrographName", position_pixel_size="rlnMicrographPixelSize"),
        )
    ]),
    Layout("relion", "star", "4 tomography", RELION, [
        *vector("shift", "rlnOriginXAngst rlnOriginYAngst rlnOriginZAngst", MINUS_ANGSTROM),
        *vector("position", "rlnCoordinateX rlnCoordinateY rlnCoordinateZ", AT_VOXEL),
        *same(
            position_pixel_size="rlnTomoTiltSeriesPixelSize", pixel_size="rlnImagePixelSize",
            name="rlnTomoParticleName", id="rlnTomoParticleId", micrograph="rlnTomoName",
            object="rlnObjectNumber",
        ),
    ]),
    Layout("relion", "star", "5 tomography", RELION, written=False, columns=[
        Column("position_x", "rlnCenteredCoordinateXAngst", -600.0),  # 500 - 5 × 440 / 2
        Column("position_y", "rlnCenteredCoordinateYAngst", -300.0),
        Column("position_z", "rlnCenteredCoordinateZAngst", -200.0),
        *same(position_pixel_size="rlnTomoTiltSeriesPixelSize", pixel_size="rlnImagePixelSize"),
        Column("tilt_pixel_size", "rlnTomoTiltSeriesPixelSize"),
    ]),
    Layout("relion", "star", "pytom-match-pick", RELION, written=False, columns=same(
        pixel_size="rlnDetectorPixelSize", score="rlnLCCmax",
    )),
    Layout("relion", "star", "template matches", RELION, written=False, columns=same(
        pixel_size="rlnTomoTiltSeriesPixelSize", score="rlnLCCmax",
    )),
    Layout("relion", "star", "from Warp", RELION, same(pixel_size="rlnPixelSize"), written=False),
    Layout("cistem", "star", "", "cisTEMAnglePsi cisTEMAngleTheta cisTEMAnglePhi", [
        *vector("shift", "cisTEMXShift cisTEMYShift", PLUS_ANGSTROM),
        Column("phase_shift", "cisTEMPhaseShift", pi / 2, only="read"),
        Column("phase_shift", "cisTEMPhaseShift", 90.0, only="written"),  # as cisTEM reads it
        *vector("position", "cisTEMOriginalXPosition cisTEMOriginalYPosition", (500.0, 1200.0)),
        *same(beam_tilt_x="cisTEMBeamTiltX", beam_tilt_y="cisTEMBeamTiltY"),
        Column("stack", "cisTEMStackFilename", only="read"),
        *same(
            index="cisTEMPositionInStack", defocus_u="cisTEMDefocus1", defocus_v="cisTEMDefocus2",
            defocus_angle="cisTEMDefocusAngle", active="cisTEMImageActivity",
            occupancy="cisTEMOccupancy", score="cisTEMScore", pixel_size="cisTEMPixelSize",
            voltage="cisTEMMicroscopeVoltagekV", cs="cisTEMMicroscopeCsMM",
            amplitude_contrast="cisTEMAmplitudeContrast", class_="cisTEMBest2DClass",
            optics_group="cisTEMBeamTiltGroup", micrograph="cisTEMOriginalImageFilename",
            half_set="cisTEMAssignedSubset",
        ),
    ]),
    Layout("cistem", "star", "image shift", "cisTEMAnglePsi cisTEMAngleTheta cisTEMAnglePhi", [
        *vector("shift", "cisTEMXShift cisTEMYShift", (7.0, -12.0)),
        *vector("shift", "cisTEMImageShiftX cisTEMImageShiftY", (1.0, -2.0)),
    ], written=False),
    Layout("cistem", "par", "", "", [
        *PAR,
        *vector("shift", "SHX SHY", PLUS_ANGSTROM),
        Column("phase_shift", "PSHIFT", 1.5, hub=1.5 * 180 / pi),
        Column("active", "FILM"),
    ]),
    Layout("frealign", "par", "9", "", [
        *PAR, *vector("shift", "SHX SHY", PLUS_ANGSTROM), numbered("FILM"),
    ]),
    Layout("frealign", "par", "8", "", written=False, columns=[
        *vector("shift", "SHX_PIXELS SHY_PIXELS", PLUS_PIXELS),
        Column("index", "POSITION"),
        Column("active", "FILM", (1, -1)),
    ]),
    Layout("cryosparc", "cs", "3D", " ".join(f"alignments3D/pose[{n}]" for n in range(3)), [
        *vector("shift", "alignments3D/shift[0] alignments3D/shift[1]", MINUS_ALIGNMENT_PIXELS),
        Column("position_x", "location/center_x_frac", 0.25),  # 100 of 400 pixels
        Column("position_y", "location/center_y_frac", 0.8),  # 240 of 1200, from the far edge
        Column("position_pixel_size", "location/micrograph_psize_A"),
        *same(b_factor="ctf/bfactor", ctf_scale="ctf/scale"),
        Column("tube", "filament/filament_uid", (1, 2), only="read"),
        Column("track_length", "filament/position_A", only="read"),
        Column("filament_angle", "filament/filament_pose", pi / 9, only="read"),
        Column("index", "blob/idx", (6, 8)),
        Column("class", "alignments3D/class", (2, 3)),
        Column("half_set", "alignments3D/split", (1, 0)),
        Column("optics_group", "ctf/exp_group_id", (4, 5)),
        Column("defocus_angle", "ctf/df_angle_rad", pi / 6),
        Column("phase_shift", "ctf/phase_shift_rad", pi / 2),
        *same(
            uid="uid", stack="blob/path", box="blob/shape[0]", pixel_size="blob/psize_A",
            alignment_pixel_size="alignments3D/psize_A", voltage="ctf/accel_kv", cs="ctf/cs_mm",
            amplitude_contrast="ctf/amp_contrast", defocus_u="ctf/df1_A", defocus_v="ctf/df2_A",
            micrograph="location/micrograph_path",
            micrograph_height="location/micrograph_shape[0]",
            micrograph_width="location/micrograph_shape[1]",
        ),
        Column("box", "blob/shape[1]"),
    ]),
    Layout("cryosparc", "cs", "2D, exported", "alignments2D/pose", written=False, columns=[
        *vector("shift", "alignments2D/shift[0] alignments2D/shift[1]", MINUS_ALIGNMENT_PIXELS),
        Column("alignment_pixel_size", "alignments2D/psize_A"),
        Column("class", "alignments2D/class", (2, 3)),
        Column("half_set", "alignments2D/split", (1, 0)),
        Column("optics_group", "location/exp_group_id", (4, 5)),
        Column("stack", "blob/path", ">a.mrcs"),
        Column("micrograph", "location/micrograph_path", (">m1.mrc", ">m2.mrc")),
    ]),
    Layout("spider", "spider", "alignment", "", [
        *vector("shift", "SX SY", MINUS_PIXELS),
        *same(index="IMAGE", score="CCROT"),
        Column("index", "spiderKey", only="written"),
    ]),
    Layout("spider", "spider", "angles", "", same(index="spiderKey")),
    Layout("xmipp", "star", "", "angleRot angleTilt anglePsi", [
        *vector("shift", "shiftX shiftY shiftZ", MINUS_PIXELS),
        *same(
            image="image", id="itemId", active="enabled", micrograph="micrograph",
            defocus_u="ctfDefocusU", defocus_v="ctfDefocusV", defocus_angle="ctfDefocusAngle",
            voltage="ctfVoltage", cs="ctfSphericalAberration", amplitude_contrast="ctfQ0",
            score="maxCC", pixel_size="samplingRate", class_="ref3d",
        ),
        *vector("position", "xcoor ycoor", AT_VOXEL),
        Column("phase_shift", "ctfVPPphaseshift", pi / 2),
        Column("phase_shift", "ctfVPPRadius", 0.001),
    ]),
    Layout("xmipp", "star", "classes", "angleRot angleTilt anglePsi", written=False, columns=[
        *same(pixel_size="ctfSamplingRate", class_="ref"),
        Column("phase_shift", "ctfVPPphaseshift", pi / 2, hub=0.0),
        Column("phase_shift", "ctfVPPRadius", 0.0, hub=0.0),  # with no radius, there is no plate
    ]),
    Layout("cryodrgn", "pkl", "poses", "", [
        *vector("shift", "cryodrgnShiftX cryodrgnShiftY", (-6 / 96, 10 / 96)),  # of 48 × 2 Å
        Column("index", "cryodrgnImage", (0, 1), only="read", hub=(1, 2)),
    ]),
    Layout("cryodrgn", "pkl", "CTF", "", same(
        box="cryodrgnBox", pixel_size="cryodrgnPixelSize", defocus_u="cryodrgnDefocusU",
        defocus_v="cryodrgnDefocusV", defocus_angle="cryodrgnDefocusAngle",
        voltage="cryodrgnVoltage", cs="cryodrgnCs", amplitude_contrast="cryodrgnAmplitudeContrast",
        phase_shift="cryodrgnPhaseShift",
    )),
    Layout("eman2", "lst", "projection", "", [
        *vector("shift", "eman2ShiftX eman2ShiftY", PLUS_PIXELS),
        Column("index", "eman2Image", (6, 8)),
        Column("stack", "eman2File"),
        Column("score", "eman2Score", -0.25),
        Column("half_set", "eman2HalfSet", (1, 0)),
    ]),
    Layout("eman2", "lst", "align3d", "", [
        *vector("shift", "eman2ShiftX eman2ShiftY eman2ShiftZ", PLUS_PIXELS),
        Column("class", "eman2Class", (2, 3), only="read"),
    ]),
    Layout("dynamo", "tbl", "", "", [
        *vector("shift", "dx dy dz", PLUS_VOXELS),
        *vector("position", "x y z", AT_VOXEL, FIRST_VOXEL["dynamo"]),
        *same(id="tag", score="cc", object="reg", class_="class"),
        *same(tilt_min="ymintilt", tilt_max="ymaxtilt"),
        Column("active", "aligned", (1, 0)),
        numbered("tomo"),
    ]),
    Layout("tom", "em", "", "", [
        *vector("shift", "shift_x shift_y shift_z", PLUS_VOXELS),
        *vector("position", "x y z", AT_VOXEL, FIRST_VOXEL["tom"]),
        *same(id="subtomo_id", score="score", object="object_id", class_="class"),
        numbered("tomo_id"),
    ]),
    Layout("stopgap", "star", "", "phi psi the", [
        *vector("shift", "x_shift y_shift z_shift", PLUS_VOXELS),
        *vector("position", "orig_x orig_y orig_z", AT_VOXEL, FIRST_VOXEL["stopgap"]),
        *same(id="subtomo_num", score="score", object="object", class_="class"),
        Column("half_set", "halfset", ("B", "A")),
        numbered("tomo_num"),
    ]),
    Layout("peet", "peet", "", "", [
        *vector("shift", "xOffset yOffset zOffset", PLUS_VOXELS),
        *same(score="CCC", class_="class"),
    ]),
    Layout("warp", "star", "", "wrpAngleRot1 wrpAngleTilt1 wrpAnglePsi1", [
        *vector("position", "wrpCoordinateX1 wrpCoordinateY1 wrpCoordinateZ1", (500, 1200, 300)),
        Column("half_set", "wrpRandomSubset"),
        Column("micrograph", "wrpSourceName", hub="TS_07.tomostar"),
    ]),
    Layout("warptools", "star", "", RELION, [
        column._replace(only="written") for column in (
            *vector("position", "rlnCoordinateX rlnCoordinateY rlnCoordinateZ", AT_VOXEL),
            Column("micrograph", "rlnMicrographName", "TS_07.tomostar", hub="TS_07"),
            Column("position_pixel_size", "rlnImagePixelSize"),
            Column("position_pixel_size", "rlnDetectorPixelSize"),
            Column("track_length", "rlnHelicalTrackLengthAngst"),
        )
    ]),
    Layout("relion-5", "star", "", RELION, [
        column._replace(only="written") for column in (
            *vector("position", CENTRED, (-600.0, -300.0, -200.0)),
            *[Column(name, "rlnTomoTiltSeriesPixelSize", 5.0) for name in TOMOGRAM],
        )
    ]),
    Layout("relion-5", "star", "images", RELION, [
        column._replace(only="written")
        for column in vector("position", "rlnCoordinateX rlnCoordinateY", AT_VOXEL)
    ]),
    Layout("peet", "peet", "with its model", "", written=False, columns=[
        *vector("position", "modelX modelY modelZ", IN_MODEL),
        Column("pixel_size", "modelPixelSize", hub=5.0),
    ]),
    Layout("peet", "imod", "", "", [
        *vector("position", "imodPointX imodPointY imodPointZ", IN_MODEL),
        Column("position_pixel_size", "imodPixelSize"),
    ]),
    Layout("imod", "imod", "", "", [
        *vector("position", "imodPointX imodPointY imodPointZ", IN_MODEL),
        Column("position_pixel_size", "imodPixelSize"),
        Column("pixel_size", "imodPixelSize", only="read", hub=5.0),
        Column("object", "imodObject", only="read", hub=(1, 2)),
    ]),
    Layout("artiax", "csv", "", "phi the psi", [
        *vector("shift", "shift_x shift_y shift_z", PLUS_VOXELS),
        *vector("position", "pos_x pos_y pos_z", AT_VOXEL),
    ]),
    Layout("portal", "portal", "", "", [
        *vector("position", "portalX portalY portalZ", AT_VOXEL),
        Column("object", "portalInstance"),
    ]),
    Layout("copick", "copick", "", "", [
        *vector("shift", "copickShiftX copickShiftY copickShiftZ", PLUS_ANGSTROM),
        *same(
            position_x="copickX", position_y="copickY", position_z="copickZ", score="copickScore",
            object="copickInstance", object_name="copickObject", user="copickUser",
            session="copickSession",
        ),
        Column("micrograph", "copickRun", hub="TS_07"),
        Column("pixel_size", "copickVoxelSpacing", only="read"),
    ]),
    Layout("phaser", "phaser", "", "", written=False, columns=same(
        fractional_x="phaserFracX", fractional_y="phaserFracY", fractional_z="phaserFracZ",
    )),
]
# fmt: on
