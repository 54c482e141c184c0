"""The page's requests, with no browser."""

import base64
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot
from emrot.demo import aeroplane
from emrot.demo.controls import TABLE_LABELS, in_page_words
from emrot.demo.server import create_app
from emrot.presets import resolve
from tests.rotations.test_conventions import SPECS
from tests.support import EXAMPLES, turn

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")


def post(route, app=None, **data):
    return (app or create_app("t")).test_client().post(f"/api/{route}?token=t", data=data)


def upload(path):
    return io.BytesIO(path.read_bytes()), path.name


def test_text_from_the_page_is_never_a_path(tmp_path):
    (tmp_path / "own.toml").write_text('spec = "rotvec"')
    assert post("convention", name=str(tmp_path / "own.toml")).json["field"] == "name"
    both = {"source": "ccp4", "target": "ccp4"}
    assert (
        post("list", list="1 2 3", cell=str(EXAMPLES / "model.pdb"), **both).json["field"] == "cell"
    )
    upload = (io.BytesIO(b"1,2,3\n"), str(tmp_path / "a.csv"))
    assert (
        post("table", table=upload, extension=f"/../{tmp_path}/b", **both).json["name"]
        == "a_emrot.csv"
    )
    assert [path.name for path in tmp_path.iterdir()] == ["own.toml"]


def test_an_upload_past_the_cap():
    app = create_app("t")
    app.config["MAX_CONTENT_LENGTH"] = 1000
    answer = post("table", app, table=(io.BytesIO(bytes(2000)), "a.star"))
    assert (answer.status_code, "emrot convert" in answer.json["error"]) == (413, True)


def test_every_route_ends_at_the_same_orientation():
    app, expected = create_app("t"), turn("z", 30) @ turn("y", 60) @ turn("z", 50)
    given = {"source": "ccp4", "value": [30, 60, 50]}
    for number, target in enumerate([*emrot.list_presets(), *SPECS]):
        way = {"from_axes": 1} if number % 2 else {"steps": 4, "second": 1}
        side = post("scene", app, target=target, **given, **way).json["sides"][1]
        assert_allclose(side["points"], aeroplane.points() @ expected.T, atol=1e-6, err_msg=target)
        if factors := side["factors"]:
            aim = np.array(factors[0]) @ factors[1]
            is_polar = resolve(target).spec.startswith("polar")
            product = aim @ factors[2] @ (aim.T if is_polar else np.eye(3))
            assert_allclose(product, expected, atol=1e-5, err_msg=target)


def test_the_released_keys_are_still_answered():
    both = {"source": "ccp4", "target": "relion"}
    keys = "name spec order form description names angular colours values equals manner steps"
    assert {*keys.split(), "product", "file"} <= post("convention", name="ccp4").json.keys()
    scene = post("scene", value=[30, 60, 50], progress=0.5, **both).json
    assert {"sides", "matrix", "command"} <= scene.keys()
    assert {"lines", "points", "matrix", "step", "values", "note"} <= scene["sides"][0].keys()
    assert_allclose(scene["sides"][0]["matrix"], turn("z", 30) @ turn("y", 30), atol=1e-12)
    assert_allclose(scene["sides"][1]["points"], aeroplane.points(), atol=1e-6)
    listed = post("list", list="0 0 90", cell="5 6 7 90 90 90", sides="both", **both).json
    assert (len(listed["cells"]), listed["text"][:14]) == (2, "# rot tilt psi")


@pytest.mark.parametrize(
    ("source", "target", "said"),
    [
        ("ccp4", "phaser", "CCP4 and Phaser take the same steps."),
        ("relion", "cistem", "list the values in different orders"),
        (
            "euler:zyz:fixed",
            "ccp4",
            "The input takes three turns about the fixed z, y, z, and CCP4",
        ),
        ("euler:zxz:moving", "dynamo", "different senses"),
        ("ccp4-polar", "rotvec", "write it down differently"),
    ],
)
def test_the_page_says_what_sets_two_conventions_apart(source, target, said):
    assert said in post("scene", source=source, target=target, value=[1, 2, 3]).json["difference"]


def test_a_preset_of_ones_own_is_in_the_menu(tmp_path, monkeypatch):
    (tmp_path / "ours.toml").write_text('spec = "rotvec"\ntitle = "Ours {0}"')
    (tmp_path / "lab.toml").write_text('spec = "rotvec"\ngroup = "Our lab"')
    monkeypatch.setenv("EMROT_PRESETS", str(tmp_path))
    page = create_app("t").test_client().get("/?token=t").text
    for group, name in (("Other programs", "ours"), ("Our lab", "lab")):
        assert re.search(rf'<optgroup label="{group}">\s*<option value="{name}">', page)
    assert (
        "Ours {0}" in post("scene", source="ours", target="lab", value=[1, 2, 3]).json["difference"]
    )


def test_a_notice_about_a_list_is_shown():
    answer = post("list", list="0 -1 0 5\n1 0 0 6\n0 0 1 7", source="matrix", target="ccp4").json
    assert "translation is left out" in answer["note"]
    assert_allclose(np.array(answer["rows"][0]["values"], float)[[0, 2]].sum(), 90)


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Give it in Å with `--angpix`.", "Give it in Å with “Pixel size”."),
        ("with `--to cistem` or frealign.", "with cisTEM as the Output or frealign."),
        ("Give `--to` with one of", "Give “Output” with one of"),
        ("with `--fill stack=NAME`.", "with stack=NAME under “Missing values”."),
        ("give `--sides crystal`.", "give “Change the axes of” as “the crystal only”."),
        ("the original file with `--into`.", "the original file with the command line's --into."),
        ("runs/a --keep b.star is empty.", "runs/a --keep b.star is empty."),
        ("relion_stack_create --i A.star --o b", "relion_stack_create --i A.star --o b"),
        ("to M as --angpix_coords.", "to M as --angpix_coords."),
    ],
)
def test_messages_name_controls(message, reworded):
    assert in_page_words(message) == reworded


def test_every_control_that_a_message_can_name_is_on_the_page():
    page = create_app("t").test_client().get("/?token=t").text
    shown = page.replace("&#39;", "'")
    assert [label for label in TABLE_LABELS.values() if label not in shown] == []


def test_the_further_options_reach_the_conversion():
    form = {"recognise": 1, "target": "relion", "extension": ".star", "angpix": 2}
    lacking = post("table", table=upload(EXAMPLES / "peet_MOTL.csv"), **form).json
    assert "“PEET's model”" in lacking.get("error", lacking.get("summary"))
    files = {
        "table": upload(EXAMPLES / "peet_MOTL.csv"),
        "positions": upload(EXAMPLES / "peet.mod"),
    }
    answer = post("table", fill="micrograph=ts_7", **files, **form).json
    assert b"rlnCoordinateZ" in (written := base64.b64decode(answer["data"]))
    assert b"ts_7" in written
    assert "emrot-" not in answer["summary"]
    assert post("table", fill="voltage", **form).json["field"] == "fill"
