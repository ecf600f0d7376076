import galois
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecc_hdl import UsageError
from ecc_hdl.algebra import factoring, gf2, polynomial

polys = st.integers(2, 2**14)


@pytest.mark.parametrize(
    "typed",
    ["x^4+x+1", "1 + X + X**4", "0x13", "0b10011", "0o23", "x⁴+x+1", "D^4+D^1+D^0", "x4+x+1"],
)
def test_polynomials_as_people_type_them(typed):
    assert polynomial.parse(typed) == 0b10011


@pytest.mark.parametrize(
    "typed", ["", "19", "10011", "x^", "x+x+1", "x^4++1", "1", "0x0", "x^999999999", "x^-1", "y+1"]
)
def test_doubtful_polynomials_are_refused(typed):
    with pytest.raises(UsageError):
        polynomial.parse(typed)


@given(polys)
def test_a_shown_polynomial_reads_back(poly):
    assert polynomial.parse(polynomial.show(poly)) == poly


@given(st.integers(0, 2**40), polys)
def test_arithmetic_agrees_with_galois(a, b):
    theirs = galois.Poly.Int(a), galois.Poly.Int(b)
    assert polynomial.multiply(a, b) == int(theirs[0] * theirs[1])
    assert polynomial.divide(a, b) == tuple(map(int, divmod(*theirs)))


@given(polys)
def test_factors_agree_with_galois(poly):
    parts, powers = galois.Poly.Int(poly).factors()
    expected = [int(part) for part, power in zip(parts, powers, strict=True) for _ in range(power)]
    assert factoring.factors(poly) == sorted(expected)


def test_factors_of_x7_plus_1():
    assert list(map(polynomial.show, factoring.factors(0x81))) == ["x+1", "x^3+x+1", "x^3+x^2+1"]


@given(st.integers(1, 2**10))
def test_the_period_is_the_first_return_to_one(half):
    poly = 2 * half + 1
    assert factoring.period(poly) == polynomial.shifts(1, 2**11, poly).index(1, 1)


@pytest.mark.parametrize("degree", range(2, 17))
def test_least_primitive_polynomials_agree_with_galois(degree):
    assert factoring.least_primitive(degree) == int(galois.primitive_poly(2, degree))


def test_a_long_period_is_found_or_left_out():
    assert factoring.period(polynomial.parse("x^127+x+1")) == 2**127 - 1
    assert factoring.is_primitive(polynomial.parse("x^257+x^12+1")) is None


@given(st.integers(-50, 50), st.integers(2, 500))
def test_negative_powers_are_inverses(exponent, half):
    modulus = 2 * half + 1
    both = (polynomial.power_of_x(e, modulus) for e in (exponent, -exponent))
    assert polynomial.remainder(polynomial.multiply(*both), modulus) == 1


@given(st.lists(st.integers(0, 2**70 - 1), max_size=5))
def test_bits_round_trip(vectors):
    assert gf2.to_ints(gf2.to_bits(vectors, 70)) == vectors
