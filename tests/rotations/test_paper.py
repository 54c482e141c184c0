"""The matrices of tables 1 to 3 of Urzhumtseva & Urzhumtsev (2019), J. Appl. Cryst. 52, 869."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emrot

ANGLES = np.random.default_rng(3).uniform(-180, 180, (50, 3))
(c1, c2, c3), (s1, s2, s3) = np.cos(np.radians(ANGLES.T)), np.sin(np.radians(ANGLES.T))

# fmt: off
TABLE_2 = {
    "xyx": [[c2, s1*s2, c1*s2], [s2*s3, -s1*c2*s3 + c1*c3, -c1*c2*s3 - s1*c3],
            [-s2*c3, s1*c2*c3 + c1*s3, c1*c2*c3 - s1*s3]],
    "yzy": [[c1*c2*c3 - s1*s3, -s2*c3, s1*c2*c3 + c1*s3], [c1*s2, c2, s1*s2],
            [-c1*c2*s3 - s1*c3, s2*s3, -s1*c2*s3 + c1*c3]],
    "zxz": [[-s1*c2*s3 + c1*c3, -c1*c2*s3 - s1*c3, s2*s3],
            [s1*c2*c3 + c1*s3, c1*c2*c3 - s1*s3, -s2*c3], [s1*s2, c1*s2, c2]],
    "xzx": [[c2, -c1*s2, s1*s2], [s2*c3, c1*c2*c3 - s1*s3, -s1*c2*c3 - c1*s3],
            [s2*s3, c1*c2*s3 + s1*c3, -s1*c2*s3 + c1*c3]],
    "yxy": [[-s1*c2*s3 + c1*c3, s2*s3, c1*c2*s3 + s1*c3], [s1*s2, c2, -c1*s2],
            [-s1*c2*c3 - c1*s3, s2*c3, c1*c2*c3 - s1*s3]],
    "zyz": [[c1*c2*c3 - s1*s3, -s1*c2*c3 - c1*s3, s2*c3],
            [c1*c2*s3 + s1*c3, -s1*c2*s3 + c1*c3, s2*s3], [-c1*s2, s1*s2, c2]],
    "xyz": [[c2*c3, s1*s2*c3 - c1*s3, c1*s2*c3 + s1*s3],
            [c2*s3, s1*s2*s3 + c1*c3, c1*s2*s3 - s1*c3], [-s2, s1*c2, c1*c2]],
    "yzx": [[c1*c2, -s2, s1*c2], [c1*s2*c3 + s1*s3, c2*c3, s1*s2*c3 - c1*s3],
            [c1*s2*s3 - s1*c3, c2*s3, s1*s2*s3 + c1*c3]],
    "zxy": [[s1*s2*s3 + c1*c3, c1*s2*s3 - s1*c3, c2*s3], [s1*c2, c1*c2, -s2],
            [s1*s2*c3 - c1*s3, c1*s2*c3 + s1*s3, c2*c3]],
    "xzy": [[c2*c3, -c1*s2*c3 + s1*s3, s1*s2*c3 + c1*s3], [s2, c1*c2, -s1*c2],
            [-c2*s3, c1*s2*s3 + s1*c3, -s1*s2*s3 + c1*c3]],
    "yxz": [[-s1*s2*s3 + c1*c3, -c2*s3, c1*s2*s3 + s1*c3],
            [s1*s2*c3 + c1*s3, c2*c3, -c1*s2*c3 + s1*s3], [-s1*c2, s2, c1*c2]],
    "zyx": [[c1*c2, -s1*c2, s2], [c1*s2*s3 + s1*c3, -s1*s2*s3 + c1*c3, -c2*s3],
            [-c1*s2*c3 + s1*s3, s1*s2*c3 + c1*s3, c2*c3]],
}
v = 1 - c3  # in table 3, angles 1, 2 and 3 are zeta, eta and kappa
TABLE_3 = {
    "zx": [[s1**2*c2**2*v + c3, s1**2*s2*c2*v - c1*s3, s1*c1*c2*v + s1*s2*s3],
           [s1**2*s2*c2*v + c1*s3, s1**2*s2**2*v + c3, s1*c1*s2*v - s1*c2*s3],
           [s1*c1*c2*v - s1*s2*s3, s1*c1*s2*v + s1*c2*s3, c1**2*v + c3]],
    "xy": [[c1**2*v + c3, s1*c1*c2*v - s1*s2*s3, s1*c1*s2*v + s1*c2*s3],
           [s1*c1*c2*v + s1*s2*s3, s1**2*c2**2*v + c3, s1**2*s2*c2*v - c1*s3],
           [s1*c1*s2*v - s1*c2*s3, s1**2*s2*c2*v + c1*s3, s1**2*s2**2*v + c3]],
    "yz": [[s1**2*s2**2*v + c3, s1*c1*s2*v - s1*c2*s3, s1**2*s2*c2*v + c1*s3],
           [s1*c1*s2*v + s1*c2*s3, c1**2*v + c3, s1*c1*c2*v - s1*s2*s3],
           [s1**2*s2*c2*v - c1*s3, s1*c1*c2*v + s1*s2*s3, s1**2*c2**2*v + c3]],
}
lx, ly, lz = s1*c2, s1*s2, c1
COSINES = [[lx**2*v + c3, lx*ly*v - lz*s3, lx*lz*v + ly*s3],
           [lx*ly*v + lz*s3, ly**2*v + c3, ly*lz*v - lx*s3],
           [lx*lz*v - ly*s3, ly*lz*v + lx*s3, lz**2*v + c3]]
q0, qx, qy, qz = c3, lx*s3, ly*s3, lz*s3
QUATERNION = [[q0**2 + qx**2 - qy**2 - qz**2, 2*(qx*qy - qz*q0), 2*(qx*qz + qy*q0)],
              [2*(qx*qy + qz*q0), q0**2 + qy**2 - qz**2 - qx**2, 2*(qy*qz - qx*q0)],
              [2*(qx*qz - qy*q0), 2*(qy*qz + qx*q0), q0**2 + qz**2 - qx**2 - qy**2]]
# fmt: on


def check(values, spec, printed):
    assert_allclose(emrot.to_matrix(values, spec), np.moveaxis(printed, 2, 0), rtol=0, atol=1e-14)


def test_table_1():
    check(np.transpose([lx, ly, lz, ANGLES[:, 2]]), "cosines", COSINES)
    check(np.transpose([q0, qx, qy, qz]), "quaternion", QUATERNION)


@pytest.mark.parametrize("axes", TABLE_2)
def test_table_2(axes):
    check(ANGLES, f"euler:{axes}:fixed", TABLE_2[axes])


@pytest.mark.parametrize(("axes", "other"), [("zx", "zy"), ("xy", "xz"), ("yz", "yx")])
def test_table_3_and_appendix_c3(axes, other):
    check(ANGLES, f"polar:{axes}", TABLE_3[axes])
    check(ANGLES - [0, 90, 0], f"polar:{other}", TABLE_3[axes])
