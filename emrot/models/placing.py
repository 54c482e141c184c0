"""From what a user asks, work out the crystal to write and the motion of each copy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emrot.crystal import Cell, CellLike, CrystalChange, crystal_change
from emrot.crystal.cell import NCODES
from emrot.crystal.spacegroup import SpaceGroup, space_group
from emrot.errors import DataError, EmrotError, UsageError
from emrot.models.lattice import Crystal, lies_in, own_cell, own_scale
from emrot.models.mmcif import CifModel
from emrot.models.motion import IDENTITY, Motion
from emrot.models.pdb import PdbModel
from emrot.models.pose import Pose
from emrot.parsing import vector
from emrot.rotations import Floats

Model = PdbModel | CifModel


@dataclass(frozen=True)
class Placing:
    """The options of `apply_to_model` that go with any rotation. It describes each."""

    translate: str | ArrayLike | None
    fractional: bool
    center: str | ArrayLike | None
    inverse: bool
    cell: CellLike | None
    spacegroup: str | int | None
    ncode_in: int
    ncode_out: int
    sides: str | None

    @property
    def asks_for_crystal(self) -> bool:
        return self.spacegroup is not None or (self.ncode_in, self.ncode_out) != (1, 1)

    def change(self, model: Model, pose: Pose) -> CrystalChange | None:
        """Return the target's cell with the change of frame, or None to leave the model's own."""
        cell = pose.cryst1 if self.cell is None and pose.cryst1 else self.cell
        if cell is None and pose.places_search_model:
            if pose.fractional is not None or self.fractional or self.asks_for_crystal:
                raise UsageError(
                    "Phaser's solution is in the crystal's cell, which this file does not state. "
                    "Give `--cell`, such as the MTZ file; or give Phaser's output model as "
                    "`--pose`."
                )
        elif cell is None and self.asks_for_crystal:
            cell = own_cell(model)
            if cell is None:
                raise _no_cell(model)
        change = crystal_change(cell, self.ncode_in, self.ncode_out, self.sides)
        return change.for_search_model() if change and pose.places_search_model else change

    def crystal(self, model: Model, pose: Pose, change: CrystalChange) -> Crystal:
        """Return the crystal to write."""
        name = self.spacegroup or pose.spacegroup or change.cell.spacegroup
        group = space_group(name, change.cell) if name else _likely_group(model, pose, change.cell)
        _check_against_phaser(model, pose, change.cell, group)
        turns = Motion(pose.rotation, pose.shift).turns
        if change.sides != "crystal":
            _check_frame(model, change, change.ncode_out)
            if change.changes_frame and not turns:
                model.source.notices.add(
                    "With no rotation, a change on both sides does not turn the atoms. To "
                    "re-orthogonalize the model, give `--sides crystal`."
                )
        elif self.inverse:  # which leads from the output's frame back to the input's
            _check_frame(model, change, change.ncode_out)
            return Crystal(change.cell, group, change.ncode_in)
        elif not turns and not pose.places_search_model:  # a search model may lie in any frame
            _check_frame(model, change, change.ncode_in)
        return Crystal(change.cell, group, change.ncode_out)

    def motion(self, model: Model, pose: Pose, change: CrystalChange | None) -> Motion:
        """Return the motion from the coordinates in the model's file to those to be written."""
        given = Motion(pose.rotation, pose.shift + self._translation(model, pose, change))
        frame = change.left[0] if change and change.changes_frame else np.eye(3)
        if change and change.sides == "crystal":
            after = Motion(frame, np.zeros(3))
        else:
            given = Motion(frame @ given.rotation @ frame.T, frame @ given.translation)
            after = IDENTITY
        centre = self._centre(model, given, after)
        if centre.any() and pose.places_search_model and pose.kind != "trials":
            model.source.notices.add(
                "Phaser turns a model about the origin, so about another centre it does not land "
                "where Phaser put it."
            )
        whole = given.about(centre).then(after)
        return whole.inverse() if self.inverse else whole

    def _translation(self, model: Model, pose: Pose, change: CrystalChange | None) -> Floats:
        """Add up --translate and a fractional pose, in Å along the input's axes."""
        move = np.zeros(3) if self.translate is None else vector(self.translate, 3, "`--translate`")
        if self.fractional:
            move = (change.bases[0] if change else _own_basis(model)) @ move
        if change and pose.fractional is not None:
            move = move + change.bases[0] @ pose.fractional
        return move

    def _centre(self, model: Model, given: Motion, after: Motion) -> Floats:
        word = self.center.strip().lower() if isinstance(self.center, str) else ""
        if word == "centroid" and self.inverse:
            # The motion to be undone turned about where the centroid was before it.
            return after.inverse().points(model.centroid()) - given.translation
        if word == "centroid":
            return model.centroid()
        if self.center is None or word == "origin":
            return np.zeros(3)
        return vector(self.center, 3, "`--center`")


def _no_cell(model: Model) -> DataError:
    return DataError(f"{model.source.name} has no unit cell: give `--cell`.")


def _own_basis(model: Model) -> Floats:
    """Return a, b and c as columns, along the axes of the model's file."""
    scale, cell = own_scale(model), own_cell(model)
    if scale is None or cell is None:
        raise _no_cell(model)
    if not lies_in(scale, cell, 1):
        model.source.notices.add(
            f"The fractions follow the SCALE matrix of {model.source.name}, which is not the "
            "standard one of NCODE 1."
        )
    return np.linalg.inv(scale[:, :3]).astype(np.float64)


def _likely_group(model: Model, pose: Pose, cell: Cell) -> SpaceGroup:
    """Return a group for a cell that has none, with a notice: the model's if it can be meant."""
    own = own_cell(model)
    group = space_group("P 1", cell)
    notice = "Nothing states the space group, so P 1 is written."
    if own and own.spacegroup and not pose.places_search_model:
        try:
            group = space_group(own.spacegroup, cell)
            notice = f"The model's space group, {group.name}, is kept."
        except EmrotError:
            notice = (
                f"The model's space group, {own.spacegroup}, does not fit the new cell, so P 1 is "
                "written."
            )
    model.source.notices.add(f"{notice} Give `--spacegroup` for another.")
    return group


def _check_against_phaser(model: Model, pose: Pose, cell: Cell, group: SpaceGroup) -> None:
    """Speak up where a solution is put into another crystal than the one it was found in."""
    if pose.spacegroup and not group.is_named(pose.spacegroup):
        model.source.notices.add(
            f"Phaser found this solution in {pose.spacegroup}, so it may not hold in {group.name}. "
            "Leave out `--spacegroup` to write Phaser's."
        )
    found_in = Cell.from_text(pose.cryst1) if pose.cryst1 else None
    if found_in and not _are_alike(found_in, cell):
        model.source.notices.add(
            f"Phaser found this solution in the cell {found_in}, but it is placed in {cell}. "
            "Leave out `--cell` to use Phaser's."
        )


def _are_alike(one: Cell, other: Cell) -> bool:
    return np.allclose(one.parameters, other.parameters, rtol=1e-3)


def _check_frame(model: Model, change: CrystalChange, ncode: int) -> None:
    """Speak up where the model's own SCALE contradicts the frame that it is taken to be in."""
    own = own_cell(model)
    if own is None or not _are_alike(own, change.cell):
        return
    if change.sides == "crystal" and model.scale() is None:
        return  # only the user can say how such a file lies
    scale = own_scale(model)
    if scale is None or lies_in(scale, own, ncode):
        return
    remedy = "If the rotation is in the model's own frame, leave the crystal's options out."
    fitting = [code for code in NCODES if lies_in(scale, own, code)]
    if change.sides == "crystal":
        remedy = f"They fit NCODE {fitting[0]}." if fitting else "They fit no NCODE."
    elif change.ncode_in in fitting:
        remedy = f"To carry its atoms over from NCODE {change.ncode_in}, give `--sides crystal`."
    model.source.notices.add(
        f"{model.source.name} is taken to be in the frame of NCODE {ncode} already, but its own "
        f"cell and SCALE say that it is not. {remedy}"
    )
