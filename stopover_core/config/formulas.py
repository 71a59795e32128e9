"""Model formulas as data. formulaic splits them into terms; nothing in them is ever run."""

import ast
import re
from dataclasses import dataclass, replace
from functools import cache

from stopover_core.errors import StopoverError, suggestion

BUILT_IN = frozenset({"time", "Time", "Age", "mixture", "condition"})
_FUNCTIONS = ("scale", "s", "log", "sqrt", "factor", "I")
_MAX_LENGTH = 500
_MAX_EXPANSIONS = 6
_MAX_KNOTS = 100


@dataclass(frozen=True)
class Factor:
    """One variable, with the functions wrapped round it from the inside out."""

    text: str
    variable: str
    functions: tuple[str, ...] = ()  # scale, log, sqrt, factor, or a power such as "^2"
    knots: int = 0  # above 0 for a spline


@dataclass(frozen=True)
class Formula:
    intercept: bool
    terms: tuple[tuple[Factor, ...], ...]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(factor.variable for term in self.terms for factor in term)

    def has_term(self, variable: str) -> bool:
        """Whether `variable` stands by itself as a term."""
        return any([factor.text for factor in term] == [variable] for term in self.terms)


@cache
def parse_formula(text: str) -> Formula:
    from formulaic import Formula as ParsedFormula
    from formulaic.errors import FormulaicError

    body = text.strip()
    if not body.startswith("~") or body.count("~") > 1:
        raise StopoverError(f"the formula '{text}' must start with its only '~', as in '~time'.")
    # Each product or power multiplies the number of terms.
    too_high = re.search(r"(\*\*|\^)\W*(\d\d|[5-9])", body)
    if len(body) > _MAX_LENGTH or len(re.findall(r"\*+|\^", body)) > _MAX_EXPANSIONS or too_high:
        raise StopoverError(
            f"a formula may hold {_MAX_LENGTH} characters, {_MAX_EXPANSIONS} products or powers, "
            "and no power above 4."
        )
    try:
        parsed = ParsedFormula(body[1:])
        terms = [[(f.expr, f.eval_method.value) for f in term.factors] for term in parsed]
    except (FormulaicError, SyntaxError, AttributeError, ValueError, RecursionError) as error:
        reason = str(error).partition("\n")[0]
        raise StopoverError(f"the formula '{text}' cannot be read: {reason}") from None
    constant = [("1", "literal")]
    if not terms:
        raise StopoverError(f"the formula '{text}' has no term; write '~1' for a constant.")
    return Formula(
        intercept=constant in terms,
        terms=tuple(_term(term) for term in terms if term != constant),
    )


def _term(pieces: list[tuple[str, str]]) -> tuple[Factor, ...]:
    factors = tuple(
        Factor(text, text) if kind == "lookup" else _called_factor(text) for text, kind in pieces
    )
    for factor in factors:
        if factor.knots and (len(factors) > 1 or factor.variable in BUILT_IN - {"Time"}):
            raise StopoverError(f"'{factor.text}': s() stands alone, on Time or a day covariate.")
        if factor.variable in ("time", "mixture") and factor.functions:
            raise StopoverError(f"'{factor.text}': {factor.variable} is a set of levels.")
        if factor.variable == "condition" and factor.functions not in ((), ("scale",)):
            raise StopoverError(f"'{factor.text}': write condition or scale(condition).")
    if sum(factor.variable == "condition" for factor in factors) > 1:
        raise StopoverError("a term may hold condition only once.")
    return factors


def _called_factor(text: str) -> Factor:
    quoted = re.search(r"`([^`]*)`", text)
    source = text.replace(quoted[0], "quoted") if quoted else text
    try:
        factor = _unwrap(ast.parse(source.replace("^", "**"), mode="eval").body, text)
    except SyntaxError:
        raise StopoverError(f"'{text}' cannot be read.") from None
    return replace(factor, variable=quoted[1]) if quoted else factor


def _unwrap(node: ast.expr, text: str) -> Factor:
    match node:
        case ast.Name(id=name):
            return Factor(text, name)
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(power))):
            return _wrap(base, f"^{power}", text)
        case ast.Call(func=ast.Name(id="I"), args=[inner], keywords=[]):
            return _unwrap(inner, text)
        case ast.Call(func=ast.Name(id="s"), args=[inner], keywords=[]):
            return replace(_wrap(inner, "scale", text), knots=10)
        case ast.Call(
            func=ast.Name(id="s"),
            args=[inner],
            keywords=[ast.keyword(arg="knots", value=ast.Constant(value=int(knots)))],
        ):
            if not 2 <= knots <= _MAX_KNOTS:
                raise StopoverError(f"'{text}': knots must lie between 2 and {_MAX_KNOTS}.")
            return replace(_wrap(inner, "scale", text), knots=knots)
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]):
            if name in _FUNCTIONS:
                return _wrap(inner, name, text)
            raise StopoverError(f"unknown function '{name}'. {suggestion(name, _FUNCTIONS)}")
    raise StopoverError(
        f"'{text}' is not allowed in a formula. Use a name, scale(x), log(x), sqrt(x), "
        "factor(x), I(x^2) or s(x, knots=10)."
    )


def _wrap(node: ast.expr, function: str, text: str) -> Factor:
    inner = _unwrap(node, text)
    if inner.knots or "factor" in inner.functions:
        raise StopoverError(f"'{text}': s() and factor() cannot stand inside another function.")
    starts_at_zero = function == "log" and inner.variable in ("Time", "Age")
    if starts_at_zero or (function in ("log", "sqrt") and "scale" in inner.functions):
        raise StopoverError(f"'{text}' takes the {function} of values that are not above 0.")
    return replace(inner, functions=(*inner.functions, function))
