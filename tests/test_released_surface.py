"""What version 0.1.0 offered. Later versions may add to it, but take nothing away."""

import inspect
import json
import re
import urllib.request
from pathlib import Path

import pytest

import emrot
from tests.browser import demo_server
from tests.support import EXAMPLES

PARTICLES = EXAMPLES / "particles.star"
CRYSTAL = "ncode_in=1, ncode_out=1, sides='both'"
SOURCE = "source=None, columns=None"
FUNCTIONS = {
    "apply_to_model": """model, output, *, rotation=None, convention=None, matrix=None, pose=None,
        row=None, translate=None, fractional=False, center=None, inverse=False, cell=None,
        spacegroup=None, angpix=None, overwrite=False""",
    "compare_tables": f"""a, b, *, sym='C1', align=False, by_order=False, angpix=None, {SOURCE},
        source_b=None, columns_b=None""",
    "convert": f"values, source, target, *, cell=None, {CRYSTAL}",
    "convert_file": f"""input, output, *, {SOURCE}, target=None, overwrite=False, out_columns=None,
        keep=False, block=None, angpix=None, decimals=None, angles_only=False, into=None,
        by_order=False, drop_bad_rows=False, passthrough=None, flip_y=True, fill=None, cell=None,
        {CRYSTAL}, spacegroup=None""",
    "convert_table": f"""table, *, {SOURCE}, target, out_columns=None, keep=False, cell=None,
        {CRYSTAL}, spacegroup=None""",
    "expand_table": f"table, sym, *, reduce=False, {SOURCE}",
    "explain": "convention, to=None",
    "from_matrix": "matrices, target",
    "get_preset": "name",
    "identify_convention": """table, reference, columns, *, reference_source=None,
        reference_columns=None, by_order=False""",
    "list_presets": "",
    "read": "path, *, passthrough=None",
    "symmetry_mates": f"values, source, target, *, cell, spacegroup, {CRYSTAL}",
    "to_matrix": "values, source",
    "transform_table": f"""table, *, rotation=None, convention=None, translate=None, matrix=None,
        box=None, recenter=None, mirror=None, sym_from=None, sym_to=None, {SOURCE}, angpix=None""",
    "write": f"tables, path, *, target=None, overwrite=False, {SOURCE}, angpix=None, fill=None",
}
# Defaults that were corrected. None is still "both", but for Phaser's solutions, where that put
# the search model in a wrong place. tests/formats/test_phaser.py checks both results.
CORRECTED_DEFAULTS = {("convert_file", "sides"): None, ("convert_table", "sides"): None}
ATTRIBUTES = {
    "Candidate": "convention columns median_degrees spellings presets",
    "Comparison": """matched unmatched_a unmatched_b matched_by group median_degrees mirrored
        rotation particles summary""",
    "Convention": "spec names",
    "ModelReport": "rotation translation atoms notices",
    "Report": "action source target rows dropped left_behind filled notices",
}
FAULTS = ["DataError", "EmrotError", "EmrotWarning", "UsageError"]

# An option that takes a value ends in "=".
INPUT = "--from= --columns= --block= --passthrough="
CELL = "--cell= --spacegroup= --ncode-in= --ncode-out= --sides="
COMMANDS = {
    "angles": f"--from= --to= --decimals= {CELL} --json",
    "apply": """--rotation= --as= --matrix= --pose= --row= --angpix= --translate= --fractional
        --center= --inverse --cell= --spacegroup= --overwrite""",
    "compare": f"""--sym= --align --json --csv= --plot= --by-order --angpix= {INPUT} --from-b=
        --columns-b= --overwrite""",
    "convert": f"""--to= {INPUT} --out-columns= --keep --angles-only --decimals= --angpix= --fill=
        --flip-y --no-flip-y --into= --by-order --drop-bad-rows {CELL} --overwrite""",
    "demo": "--port= --no-browser",
    "expand": f"--sym= --reduce {INPUT} --drop-bad-rows --overwrite",
    "explain": "--to=",
    "identify": "--columns= --reference-from= --reference-columns= --by-order --json",
    "info": INPUT,
    "plot": f"--sym= --title= --box= {INPUT} --angpix= --drop-bad-rows --overwrite",
    "presets": "",
    "transform": f"""--rotation= --as= --translate= --matrix= --box= --recenter= --mirror=
        --sym-from= --sym-to= {INPUT} --angpix= --drop-bad-rows --overwrite""",
}
PRESETS = """amore ccp4 ccp4-polar chimerax cistem cns cns-axis cns-lattman cns-polar cryocat
    cryodrgn cryosparc dynamo eman2 frealign imod-slicer mmdb peet phaser phenix phenix-pdbtools
    phenix-pdbtools-zyz phenix-refine pymol pytom relion spider stopgap tom warp xmipp"""
ALIASES = {"av3": "tom", "eman": "eman2", "m": "warp", "xplor": "cns"}
ROUTES = {"/": "GET", "/help": "GET"} | {
    f"/api/{name}": "POST" for name in ("convention", "scene", "list", "table", "model")
}

FORMATS = "csv par spider cs tbl em peet phaser"
FIELDS = """defocus_u defocus_v defocus_angle phase_shift voltage cs amplitude_contrast pixel_size
    alignment_pixel_size position_pixel_size score occupancy index id uid class half_set
    optics_group object active box dimensions micrograph_width micrograph_height tomogram_size_x
    tomogram_size_y tomogram_size_z image stack micrograph name shift_x shift_y shift_z
    shift_prior_x shift_prior_y shift_prior_z position_x position_y position_z fractional_x
    fractional_y fractional_z"""
EVERY_KEY = """
version = 1
title = "Ours"
aliases = ["mine"]
description = "Every key of version 1."
spec = "euler:zyz:fixed"
names = ["a", "b", "c"]
order = ["c", "b", "a"]
labels = ["ourC", "ourB", "ourA"]
range = "positive"
zero_at_pole = "a"
pole_width = 1e-6
evidence = { level = "read", source = "pose.c" }
symmetry = { I = "I1" }

[tables.star]
signature = ["our*"]
angles = ["ourC", "ourB", "ourA"]
extensions = [".ours"]
partial = [{ angles = ["ourC", "", ""], block = "classes", note = "In plane." }]
unset = -999
outer = [{ label = "ourFlip", axis = "y", scale = 180 }]
priors = ["ourPriorC", "ourPriorB", "ourPriorA"]
prior_unset = 999
volumes = false
block = "ours"
preamble = "# ours"
style = ["bare-labels", "gap", "quoted"]
omit_zero_shifts = true
columns = ["ourRow", "ourWeight"]
defaults = { ourRow = "row", ourWeight = 1.0 }
note = "A remark."

[tables.star.optics]
block = "optics"
key = "ourGroup"
name = "ourGroupName"
fields = ["voltage", "pixel_size"]
defaults = { voltage = 300.0 }

[tables.star.fields]
voltage = "ourVoltage"
pixel_size = ["ourPixel", { label = "ourStep", scale = 10000, per = "ourMagnification" }]
index = { label = "ourIndex", offset = 1, also = ["ourKey"], write = "always" }
stack = { label = "ourStack", strip = ">", write = "2d" }
micrograph = { label = "ourTomogram", numbered = true, write = "3d" }
half_set = { label = "ourHalf", choices = ["A", "B"], write = "never" }
phase_shift = { label = "ourPhase", unit = "radian" }
shift_x = { label = "ourDx", unit = "pixel" }
shift_y = { label = "ourDy", unit = "alignment-pixel" }
position_y = { label = "ourY", unit = "voxel", fraction_of = "micrograph_height", flips = true }
position_z = { label = "ourZ", unit = "angstrom", from_centre_of = "tomogram_size_z" }
"""


def test_names():
    assert {*FUNCTIONS, *ATTRIBUTES, *FAULTS} <= {*emrot.__all__}
    assert issubclass(emrot.DataError, emrot.EmrotError)
    assert issubclass(emrot.UsageError, emrot.EmrotError)
    assert issubclass(emrot.EmrotWarning, Warning)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_parameters(name):
    released = inspect.signature(eval(f"(lambda {FUNCTIONS[name]}: None)")).parameters
    current = inspect.signature(getattr(emrot, name)).parameters
    for place, old in enumerate(released.values()):
        assert current[old.name].kind == old.kind
        default = CORRECTED_DEFAULTS.get((name, old.name), old.default)
        assert default is old.empty or current[old.name].default == default
        assert old.kind is old.KEYWORD_ONLY or list(current)[place] == old.name
    assert all(new.default is not new.empty for new in current.values() if new.name not in released)


def test_attributes_of_results(tmp_path):
    results = [
        emrot.identify_convention(EXAMPLES / "mystery.csv", PARTICLES, ["a1", "a2", "a3"])[0],
        comparison := emrot.compare_tables(PARTICLES, PARTICLES),
        emrot.Convention(spec="euler:zyz:fixed"),
        emrot.apply_to_model(EXAMPLES / "model.pdb", tmp_path / "a.pdb", translate=[1, 2, 3]),
        emrot.convert_file(PARTICLES, tmp_path / "a.star", target="ccp4"),
    ]
    for result, (kind, names) in zip(results, ATTRIBUTES.items(), strict=True):
        assert isinstance(result, getattr(emrot, kind))
        assert {*names.split()} <= {*dir(result)}
    assert {"name", "title", "description", "spec", "names", "labels"} <= {
        *dir(emrot.get_preset("relion"))
    }
    columns = "row_a row_b degrees view_degrees in_plane_degrees shift_angstrom"
    assert {*columns.split()} <= {*comparison.particles}


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_and_flags(cli, command):
    listed = set()
    options = cli(command, "--help").out
    for flags, value in re.findall(r"(?m)^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)( [^\s/])?", options):
        listed |= {flag + "=" * bool(value) for flag in re.split(", | / ", flags)}
    assert {*COMMANDS[command].split(), "-q", "--quiet", "-h", "--help"} <= listed


def test_json_keys(cli):
    def printed(*arguments):
        return json.loads(cli(*arguments, "--json").out)

    angles = ["angles", 30, 60, 50, "--from", "ccp4", "--to"]
    assert {"rot", "tilt", "psi"} <= {*printed(*angles, "relion")[0]}
    crystal = ["--cell", EXAMPLES / "model.pdb", "--spacegroup", "P21"]
    assert {"alpha", "beta", "gamma", "operator"} <= {*printed(*angles, "ccp4", *crystal)[0]}

    keys = """matched unmatched_a unmatched_b matched_by group mirrored rotation
        other_hand_median_degrees"""
    measures = ("degrees", "view_degrees", "in_plane_degrees", "shift_angstrom")
    statistics = {f"{kind}_{name}" for kind in ("median", "p90", "max") for name in measures}
    assert {*keys.split(), *statistics} <= {*printed("compare", PARTICLES, PARTICLES)}

    best = printed("identify", EXAMPLES / "mystery.csv", PARTICLES, "--columns", "a1,a2,a3")[0]
    assert {*ATTRIBUTES["Candidate"].split()} <= {*best}


def test_presets_and_aliases():
    assert {*PRESETS.split()} <= {*emrot.list_presets()}
    assert {alias: emrot.get_preset(alias).name for alias in ALIASES} == ALIASES


def test_a_preset_file_with_every_key_loads(cli):
    text = EVERY_KEY + "".join(f'[tables.{x}]\nsignature = ["our*"]\n' for x in FORMATS.split())
    text += "[tables.csv.fields]\n"
    for field in FIELDS.split():
        is_length = re.fullmatch("(shift|shift_prior|position)_.", field)
        unit = ', unit = "angstrom"' if is_length else ""
        text += f'{field} = {{ label = "our_{field}"{unit} }}\n'
    Path("ours.toml").write_text(text)
    preset = emrot.get_preset("ours.toml")
    assert (preset.title, preset.labels) == ("Ours", ("ourC", "ourB", "ourA"))


def test_routes_of_the_demo():
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with demo_server() as (url, _):
        for route, method in ROUTES.items():
            request = urllib.request.Request(url.replace("/?", f"{route}?"), method="OPTIONS")
            with direct.open(request) as response:
                assert method in response.headers["Allow"], route
