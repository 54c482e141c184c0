"""A formula, set as MathML and read back, must have the value that Python gives its text."""

from xml.etree.ElementTree import fromstring

import pytest

from emrot.explanations.mathml import typeset
from tests.demo.shown import Reader, text_of
from tests.support import evaluate

KNOWN = {"a": 1.7, "b": -0.6, "c": 2.9}


@pytest.mark.parametrize(
    "expression",
    [
        "a - (b - c)",
        "a - (-b)",
        "-(a + b)*c",
        "-a*b/c",
        "a*(-b)",
        "a/(b*c)/2",
        "(a/b)**2 + (a*b)**2 - (-b)**2",
        "-b**2",
        "sqrt(a)**2*c",
        "cos(a*b)*c",
        "sin(-a)*cos(a/2)",
        "atan2(hypot(a - c, b), -c)",
    ],
)
def test_brackets_stand_where_they_are_needed(expression):
    shown = Reader(KNOWN).read(fromstring(typeset(f"x = {expression}")))["x"]
    assert shown == pytest.approx(evaluate([f"x = {expression}"], KNOWN)["x"])


def test_names_get_their_letters_and_marks():
    shown = typeset("theta_plus + kappa1_prime + alpha_star + lambda + tilt + 180")
    assert text_of(fromstring(shown)) == "θ++κ1′+α∗+λ+tilt+180°"


@pytest.mark.parametrize("formula", ["a % b", "+a", "a < b"])
def test_what_has_no_notation_is_refused(formula):
    with pytest.raises(ValueError, match="cannot be set"):
        typeset(formula)
