"""Two tables with any history are paired rightly or refused, and plain ones are never refused."""

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import emrot
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::emrot.EmrotWarning")

FIELD = {"micrograph_width": 4000, "micrograph_height": 4000}
EXPORTS = {"a.par": {}, "a.cs": FIELD, "a.tbl": {}, "a.xmd": {}, "a.em": {}}


def picked(rng, count, micrographs):
    """Particles that are a box apart, with the truth in the columns `particle` and `mate`."""
    cells = rng.choice(micrographs * 19 * 19, count, replace=False)
    micrograph, x, y = np.unravel_index(np.sort(cells), (micrographs, 19, 19))
    rows = support.relion_tables(count, seed=rng.integers(1 << 30))["particles"].assign(
        rlnMicrographName=[f"Movies/m{n}.mrc" for n in micrograph],
        rlnCoordinateX=200.0 * x + rng.integers(150, 200, count),
        rlnCoordinateY=200.0 * y + rng.integers(150, 200, count),
        particle=np.arange(count),
        mate=0,
    )
    return extract(rng, rows).drop(columns="rlnImageOriginalName")


def extract(rng, rows):
    """As RELION does: the same base names in a new folder, with the images counted from 1."""
    job, stacks = rng.integers(1 << 30), rows.rlnMicrographName.str.removesuffix(".mrc")
    numbers = rows.groupby("rlnMicrographName").cumcount() + 1
    names = [f"{n}@Extract/job{job}/{stack}.mrcs" for n, stack in zip(numbers, stacks, strict=True)]
    return rows.assign(rlnImageOriginalName=rows.rlnImageName, rlnImageName=names)


def extract_and_forget(rng, rows):
    return extract(rng, rows).drop(columns="rlnImageOriginalName")


def sort(rng, rows):
    return rows.iloc[rng.permutation(len(rows))]


def select(rng, rows):
    return rows.iloc[np.sort(rng.choice(len(rows), rng.integers(len(rows)) + 1, replace=False))]


def expand(_, rows):
    if rows.mate.any():
        return rows
    mates = rows.iloc[np.repeat(np.arange(len(rows)), 3)].assign(mate=[0, 1, 2] * len(rows))
    return mates.assign(rlnAngleRot=mates.rlnAngleRot + 120 * mates.mate)


def recentre(rng, rows):
    moves = rng.integers(-12, 13, (rows.particle.max() + 1, 2))[rows.particle]
    return rows.assign(
        rlnCoordinateX=rows.rlnCoordinateX + moves[:, 0],
        rlnCoordinateY=rows.rlnCoordinateY + moves[:, 1],
    )


def bin_by_two(_, rows):
    return rows.assign(
        rlnCoordinateX=rows.rlnCoordinateX / 2, rlnCoordinateY=rows.rlnCoordinateY / 2
    )


def refine_ctf(rng, rows):
    return rows.assign(rlnDefocusU=rows.rlnDefocusU + rng.normal(0, 150, len(rows)))


def refine_poses(rng, rows):
    return rows.assign(rlnAngleRot=rows.rlnAngleRot + rng.normal(0, 3, len(rows)))


PLAIN = [sort, select, recentre, bin_by_two, refine_ctf, refine_poses]


def saved(rows, folder, side, export):
    optics = support.relion_tables()["optics"]
    tables = {"optics": optics, "particles": rows.drop(columns=["particle", "mate"])}
    if export is None:
        return tables
    path = folder / f"{side}{export}"
    emrot.write(tables, path, overwrite=True, fill=EXPORTS[export])
    return path


def compared(folder, seed, count, shared, steps, exports):
    """Return emrot's comparison, and the truth of both tables."""
    rng = np.random.default_rng(seed)
    rows = picked(rng, count, micrographs=count // 8 + 1)
    for step in shared:
        rows = step(rng, rows)
    tables = [rows, rows]
    for side in (0, 1):
        for step in steps[side]:
            tables[side] = step(rng, tables[side])
    files = [saved(tables[n], folder, n, exports[n]) for n in (0, 1)]
    truth = [table[["particle", "mate"]].to_numpy() for table in tables]
    return emrot.compare_tables(*files, angpix=support.PIXEL), truth


def paired(*history):
    """Return the truth of both tables, and of their rows as emrot pairs them."""
    comparison, truth = compared(*history)
    pairs = comparison.particles
    return *truth, truth[0][pairs.row_a - 1], truth[1][pairs.row_b - 1]


def assert_right(a, b, paired_a, paired_b):
    assert (paired_a[:, 0] == paired_b[:, 0]).all()
    in_both = {*map(tuple, a)} & {*map(tuple, b)}
    for own, theirs in zip(map(tuple, paired_a), map(tuple, paired_b), strict=True):
        assert own == theirs or not {own, theirs} & in_both


def steps_of(choices, most=3):
    return st.lists(st.sampled_from(choices), max_size=most, unique=True)


ANY = steps_of([*PLAIN, expand, extract, extract_and_forget], 4)
ANY_EXPORT = st.sampled_from([None, None, *EXPORTS])
SEEDS, COUNTS = st.integers(0, 1 << 30), st.integers(8, 60)


# One has only the defocus and the other only positions, so no trace of a sorting is left in them.
SHARE_NOTHING = [("a.par", "a.tbl"), ("a.par", "a.em"), ("a.tbl", "a.par"), ("a.em", "a.par")]
SHARE_SOMETHING = st.tuples(ANY_EXPORT, ANY_EXPORT).filter(lambda pair: pair not in SHARE_NOTHING)


@pytest.mark.parametrize("exports", SHARE_NOTHING)
def test_tables_that_share_nothing_go_by_order_and_say_that_it_is_unconfirmed(scratch, exports):
    assert_right(*paired(scratch, 0, 30, [sort], ([], [refine_poses]), exports))
    comparison, _ = compared(scratch, 0, 30, [], ([], [sort]), exports)
    assert (comparison.matched_by, comparison.confirmed_by) == ("row order", ())
    with pytest.raises(emrot.DataError, match="equal counts"):
        compared(scratch, 0, 30, [], ([], [expand]), exports)


@settings(max_examples=3 * settings().max_examples)
@given(SEEDS, COUNTS, steps_of([expand, sort]), st.tuples(ANY, ANY), SHARE_SOMETHING)
def test_tables_are_paired_rightly_or_refused(scratch, seed, count, shared, steps, exports):
    try:
        result = paired(scratch, seed, count, shared, steps, exports)
    except emrot.DataError as error:
        event("refused")
        assert "paired" in str(error) or "in common" in str(error)  # noqa: PT017
    else:
        assert_right(*result)


@given(
    SEEDS,
    COUNTS,
    steps_of([expand]),
    steps_of([*PLAIN, extract], 7),
    st.sampled_from([None, "a.cs", "a.xmd"]),
)
def test_ordinary_work_is_never_refused(scratch, seed, count, shared, steps, export):
    export = None if extract in steps else export  # only RELION keeps the original names
    a, b, paired_a, paired_b = paired(scratch, seed, count, shared, ([], steps), (None, export))
    assert_right(a, b, paired_a, paired_b)
    assert len(paired_b) == len(b)


@given(
    SEEDS, COUNTS, steps_of([sort, select, recentre, refine_ctf]), st.sampled_from([None, "a.tbl"])
)
def test_places_serve_where_no_name_does(scratch, seed, count, steps, export):
    history = [], [*steps, extract_and_forget]
    a, b, paired_a, paired_b = paired(scratch, seed, count, [], history, (None, export))
    assert_right(a, b, paired_a, paired_b)
    assert len(paired_b) >= 0.9 * len(b)
