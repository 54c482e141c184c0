"""Rotations as plain values: arrays in scripts, and lists that people type or paste."""

from emrot.values.arrays import convert, from_matrix, symmetry_mates, to_matrix
