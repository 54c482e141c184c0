"""What to tell someone who asks for a program or a term that has no preset."""

import re

_UPPSALA = (
    'The Uppsala programs\' "Crowther" angles are ccp4, and their omega, phi and chi are '
    "ccp4-polar. They take X-PLOR's polar angles with phi first: exchange the first two for "
    "cns-polar. The operators that O and LSQMAN print go to `--matrix` as they are."
)
_UNVERIFIED = (
    "is part of CCP4, so its Euler angles should be ccp4 and its polar angles ccp4-polar, but "
    "that is unverified. A matrix that it prints can be checked against them with `--from matrix`."
)
_ANSWERS = {
    "molrep": (
        "MOLREP's alpha, beta and gamma appear to be ccp4, and its theta, phi and chi ccp4-polar. "
        "Its sense of rotation and its centre are unverified, so check the result against the "
        "model that it wrote."
    ),
    "polarrfn": (
        "POLARRFN's omega and phi are the axis of ccp4-polar. The sense of its kappa is "
        "unverified, which makes no difference to a self-rotation. Give its orthogonalization "
        "code as `--ncode-in`."
    ),
    "gesamt": (
        "GESAMT prints its Euler angles as ccp4 and its polar angles as ccp4-polar. They take the "
        "moving model onto the fixed one, about the origin."
    ),
    "almn": "ALMN's Euler angles are reported to be ccp4. Give its NCODE as `--ncode-in`.",
    "crowther": "Crowther's Euler angles are ccp4.",
    "pdbset": f"PDBSET {_UNVERIFIED}",
    "lsqkab": f"LSQKAB {_UNVERIFIED}",
    "pdbcur": (
        "PDBCUR is built on the MMDB library, whose Euler angles, mmdb, are the inverse of ccp4. "
        "Which of the two it takes is unverified, so try both on a small model."
    ),
    "refmac": (
        "REFMAC's 'ncsc matrix' line goes to `--matrix`, or to `--from matrix`, as it is. The "
        "angles of its NCS keywords are not established."
    ),
    "rodrigues": (
        "Three things have that name. The axis times the angle in radians, as in OpenCV, is "
        "rotvec:rad. The four Euler-Rodrigues parameters are quaternion. For the axis times "
        "tan(angle/2), put 1 before its three numbers and give quaternion."
    ),
    "chimera": "Chimera's axis and angle are chimerax, and its matrices go to `--matrix`.",
    "xplorpolar": "X-PLOR's spherical angles, psi, phi and kappa, are cns-polar.",
    "xplorlattman": "X-PLOR's Lattman angles are cns-lattman.",
    "cootpolar": "Coot's polar angles are ccp4-polar.",
    "glrf": "GLRF's conventions are not established. `emrot identify` can find an unknown one.",
    **dict.fromkeys(("o", "lsqman", "moleman", "moleman2"), _UPPSALA),
}


def answer_for(name: str) -> str:
    """Return what to use for a name such as ``MOLREP`` or ``molrep-polar``, or nothing."""
    words = re.findall(r"[a-z\d]+", name.lower())
    keys = ("".join(words), *(word for word in words if len(word) > 1))
    return next((_ANSWERS[key] for key in keys if key in _ANSWERS), "")
