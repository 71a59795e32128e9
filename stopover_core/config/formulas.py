"""Model formulas as data. formulaic splits them into terms; nothing in them is ever run."""

import ast
import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, pairwise

from stopover_core.errors import StopoverError, suggestion

BUILT_IN = frozenset({"time", "Time", "Age", "mixture", "condition"})
DETECTABILITY = ("detectability", "ease")  # two names for a bird's own effect on detection
RESPONSES = ("caught", "again")  # of detection, to any earlier record and to one just before
EFFORT = "summed_effort"  # over an occasion's days
# These yield to a user's own column of the same name.
YIELDING = frozenset({"season", "Season", "Date", "first", "new", "group", *DETECTABILITY})
OF_SITES = ("site", "to", "pair")  # the last two only in movement
YIELDING |= {*RESPONSES, EFFORT, *OF_SITES}
# These never yield, and a column of the same name is easily taken for them.
NAMESAKES = {
    "Age": "the days since a bird arrived",
    "Time": "the days since the first occasion",
    "time": "a level for each occasion",
}
BIRD = "bird"  # only in (1 | bird)
INTERCEPT, BIRD_EFFECT = "Intercept", "(1|bird)"  # as keys of terms
OF_BIRDS = TRAIT, AT_FIRST = "trait", "at_first"  # which take a column of the encounters
FUNCTIONS = ("scale", "s", "log", "sqrt", "negative", "factor", "offset", "I", *OF_BIRDS)
_MAX_LENGTH = 500
_MAX_EXPANSIONS = 6
_MAX_KNOTS = 100


@dataclass(frozen=True)
class Factor:
    """One variable, with the functions wrapped round it from the inside out."""

    text: str
    variable: str
    functions: tuple[str, ...] = ()  # from FUNCTIONS, or such as "^2", or "+1"
    knots: int = 0  # above 0 for a spline
    of_bird: str = ""  # one of OF_BIRDS, which is then part of the variable's name
    column: str = ""  # the one that it takes

    @property
    def is_offset(self) -> bool:
        return "offset" in self.functions


Term = tuple[Factor, ...]


def term_key(text: str) -> str:
    """The same for all ways of spacing and ordering one term."""
    formula = parse_formula("~1" if text.strip() == INTERCEPT else f"~0 + {text}")
    if len(keys := formula.term_keys) != 1:
        raise StopoverError(f"'{text}' must be one term of the formula.")
    return keys[0]


def namesake_caution(name: str) -> str:
    other = f"{name.lower()}_class"
    return (
        f"In a formula, '{name}' is {NAMESAKES[name]}, not your column {name}. For the column, set "
        f"data.columns: {{{other}: {name}}} and data.split_by: [{other}], and use '{other}' in a "
        "model with 'across: groups'."
    )


def key_of_term(term: Term) -> str:
    return ":".join(sorted(factor.text.replace(" ", "") for factor in term))


@dataclass(frozen=True)
class Random:
    """A normal effect for each combination of the levels `by`; on the intercept if no `slope`."""

    slope: Term
    by: Term

    @property
    def key(self) -> str:
        return f"({key_of_term(self.slope) or 1}|{key_of_term(self.by)})"

    @property
    def text(self) -> str:
        slope, by = (":".join(factor.text for factor in term) for term in (self.slope, self.by))
        return f"(0 + {slope} | {by})" if slope else f"(1 | {by})"


@dataclass(frozen=True)
class Formula:
    intercept: bool
    terms: tuple[Term, ...]
    random: tuple[Random, ...] = ()
    by_bird: bool = False  # whether it holds (1 | bird)

    @property
    def factors(self) -> list[Factor]:
        terms = (*self.terms, *(effect.slope + effect.by for effect in self.random))
        return [factor for term in terms for factor in term]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(factor.variable for factor in self.factors)

    @property
    def fixed_variables(self) -> frozenset[str]:
        return frozenset(factor.variable for term in self.terms for factor in term)

    @property
    def term_keys(self) -> list[str]:
        keys = [INTERCEPT] * self.intercept + list(map(key_of_term, self.terms))
        return keys + [effect.key for effect in self.random] + [BIRD_EFFECT] * self.by_bird

    def without(self, variable: str) -> "Formula":
        kept = tuple(term for term in self.terms if variable not in (f.variable for f in term))
        return replace(self, terms=kept)

    def bird_factors(self, *kinds: str) -> list[Factor]:
        """One for each variable of these kinds, or of any of OF_BIRDS."""
        own = (factor for factor in self.factors if factor.of_bird in (kinds or OF_BIRDS))
        return list({factor.variable: factor for factor in own}.values())

    def without_birds(self, *kinds: str) -> "Formula":
        """What is left of the formula for a bird at the mean of those variables."""
        formula = self
        for factor in self.bird_factors(*kinds):
            formula = formula.without(factor.variable)
        return formula if formula.terms or formula is self else replace(formula, intercept=True)

    def has_term(self, variable: str) -> bool:
        """Whether `variable` stands by itself as a term."""
        return any([factor.text for factor in term] == [variable] for term in self.terms)


@cache
def parse_formula(text: str) -> Formula:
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
    fixed, bracketed = _split_off_random(body[1:], text)
    intercept, terms = _terms(fixed, text) if fixed.strip() else (bool(bracketed), ())
    if not (intercept or terms or bracketed):
        raise StopoverError(f"the formula '{text}' has no term; write '~1' for a constant.")
    effects = dict.fromkeys(_random(piece, text) for piece in bracketed)
    of_bird = Random((), (Factor(BIRD, BIRD),))
    return Formula(intercept, terms, tuple(e for e in effects if e != of_bird), of_bird in effects)


def _terms(source: str, text: str) -> tuple[bool, tuple[Term, ...]]:
    """Whether there is an intercept, and the other terms."""
    from formulaic import Formula as ParsedFormula

    try:
        terms = [[(f.expr, f.eval_method.value) for f in t.factors] for t in ParsedFormula(source)]
    except Exception as error:  # formulaic lets errors of many kinds through from its operators
        known = type(error).__module__.startswith("formulaic") or isinstance(error, SyntaxError)
        reason = str(error).partition("\n")[0] if known else "check its operators and brackets."
        raise StopoverError(f"the formula '{text}' cannot be read: {reason}") from None
    constant = [("1", "literal")]
    return constant in terms, tuple(_term(term) for term in terms if term != constant)


def _split_off_random(source: str, text: str) -> tuple[str, list[str]]:
    """The formula without its terms in the form (… | …), and what is within their brackets."""
    masked = re.sub(r"`[^`]*`", lambda name: "x" * len(name[0]), source)
    depths = list(accumulate((mark == "(") - (mark == ")") for mark in masked))
    cuts = [-1, *(i for i, mark in enumerate(masked) if mark in "+-" and not depths[i])]
    fixed, bracketed = "", []
    for start, stop in pairwise([*cuts, len(source)]):
        piece = masked[start + 1 : stop]
        if "|" not in piece:
            fixed += source[max(start, 0) : stop]
            continue
        opening, closing = start + 1 + piece.find("("), start + 1 + piece.rfind(")")
        is_enclosed = re.fullmatch(r"\s*\([^|]+\|[^|]+\)\s*", piece) and all(
            depths[opening:closing]
        )
        if not is_enclosed or (start >= 0 and masked[start] == "-"):
            raise StopoverError(
                f"the formula '{text}' cannot be read: '|' belongs in a random effect that is "
                "added in brackets of its own, as in '~time + (1 | season)'."
            )
        bar = masked.index("|", start + 1)
        bracketed.append(f"{source[opening + 1 : bar]}\0{source[bar + 1 : closing]}")
    return fixed.strip().removeprefix("+"), bracketed


def _random(source: str, text: str) -> Random:
    left, right = source.split("\0")
    (intercept, slopes), (_, groupings) = _terms(left, text), _terms(right, text)
    written = f"({left.strip()} | {right.strip()})"
    if intercept + len(slopes) != 1 or len(groupings) != 1:
        raise StopoverError(
            f"'{written}' must be one effect: (1 | x) or (0 + z | x). Give each its own brackets."
        )
    effect = Random(slopes[0] if slopes else (), groupings[0])
    if any(f.of_bird for f in effect.slope + effect.by):
        raise StopoverError(f"'{written}': trait() and at_first() take no random effect.")
    if any(f.knots or f.is_offset or f.variable in ("time", "mixture") for f in effect.slope):
        raise StopoverError(f"'{written}': a random slope needs a plain number.")
    if any(f.functions not in ((), ("factor",)) or f.knots for f in effect.by) or any(
        f.variable in ("mixture", "condition") for f in effect.by
    ):
        raise StopoverError(f"'{written}': what follows '|' must be a set of levels.")
    if BIRD in (f.variable for f in effect.by) and effect.text != "(1 | bird)":
        raise StopoverError(f"'{written}': the only effect of a bird is (1 | bird).")
    return effect


def _term(pieces: list[tuple[str, str]]) -> tuple[Factor, ...]:
    factors = tuple(
        Factor(text, text) if kind == "lookup" else _called_factor(text) for text, kind in pieces
    )
    for factor in factors:
        if factor.of_bird and (factor.knots or factor.is_offset):
            raise StopoverError(f"'{factor.text}': for a curve, add I({factor.variable}^2).")
        if factor.knots and (len(factors) > 1 or factor.variable in BUILT_IN - {"Time"}):
            raise StopoverError(f"'{factor.text}': s() stands alone, on Time or a day covariate.")
        if factor.is_offset and len(factors) > 1:
            raise StopoverError(f"'{factor.text}' is a term by itself; add it with '+'.")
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
    name = quoted[1] if quoted else factor.variable
    if factor.of_bird:
        return replace(factor, variable=f"{factor.of_bird}({name})", column=name)
    return replace(factor, variable=name)


def _unwrap(node: ast.expr, text: str) -> Factor:
    match node:
        case ast.Name(id=name):
            return Factor(text, name)
        case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int(power))):
            return _wrap(base, f"^{power}", text)
        case ast.BinOp(left=base, op=ast.Add(), right=ast.Constant(value=int(by) | float(by))):
            return _wrap(base, f"+{by}", text)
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
            if name in OF_BIRDS:
                if (factor := _unwrap(inner, text)).of_bird:
                    raise StopoverError(f"'{text}': use either trait() or at_first(), and once.")
                return replace(factor, of_bird=name)
            if name in FUNCTIONS:
                return _wrap(inner, name, text)
            raise StopoverError(f"unknown function '{name}'. {suggestion(name, FUNCTIONS)}")
    raise StopoverError(
        f"'{text}' is not allowed in a formula. Use a name, scale(x), log(x), log(x + 1), sqrt(x), "
        "negative(x), factor(x), offset(x), I(x^2), s(x, knots=10), trait(x) or at_first(x)."
    )


def _wrap(node: ast.expr, function: str, text: str) -> Factor:
    inner = _unwrap(node, text)
    if inner.knots or inner.is_offset or "factor" in inner.functions:
        raise StopoverError(f"'{text}': s(), factor() and offset() cannot stand inside a function.")
    is_raised = any(each[0] == "+" and float(each) > 0 for each in inner.functions)
    starts_at_zero = function == "log" and inner.variable in ("Time", "Age") and not is_raised
    if starts_at_zero or (function in ("log", "sqrt") and "scale" in inner.functions):
        raise StopoverError(f"'{text}' takes the {function} of values that are not above 0.")
    return replace(inner, functions=(*inner.functions, function))


def as_text(formula: Formula) -> str:
    """One that reads as this formula again."""

    def spelt(term: Term) -> str:
        is_bare = [f.text == f.variable and not (f.of_bird or f.text.isidentifier()) for f in term]
        return ":".join(
            f"`{f.text}`" if bare else f.text for f, bare in zip(term, is_bare, strict=True)
        )

    pieces = [str(int(formula.intercept)), *map(spelt, formula.terms)]
    pieces += [
        f"({'0 + ' + spelt(e.slope) if e.slope else 1} | {spelt(e.by)})" for e in formula.random
    ]
    return "~" + " + ".join(pieces + ["(1 | bird)"] * formula.by_bird)
