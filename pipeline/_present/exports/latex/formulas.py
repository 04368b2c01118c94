"""Closed forms in LaTeX. A formula is only rewritten, and not evaluated, so none can take long."""

import re
from dataclasses import replace

from pipeline._base.precision import own_precision
from pipeline._files.notation.formulas import (
    Atom,
    Bracket,
    Factor,
    Formula,
    PolynomialRoot,
    Power,
    Summand,
    parse_formula,
)
from pipeline._present.exports.latex.typesetting import number, polynomial

_ATOMS = {"pi": r"\pi", "I": r"\mathrm{i}"}
# In characters. A longer formula would not fit TeX's boxes, and gives way to digits.
_LONGEST_FORMULA = 2000
_MOST_LOCATED_ROOTS = 200  # so many roots get their digits, which may take a tenth of a second each
_ROOT_BITS = 512  # the most precision that is spent on locating a root
_ROOT_ERROR = 1e-12  # how closely a root is located


class Formulas:
    """The formulas of one document. Each root of a polynomial gets a name, as does a long entry."""

    def __init__(self) -> None:
        self._root_names: dict[PolynomialRoot, str] = {}
        # Keyed by the set of summands, so that their order does not matter.
        self._entry_names: dict[frozenset[Summand], str] = {}
        self._definitions: list[str] = []  # of the names that the document has yet to explain

    def take_definitions(self) -> list[str]:
        """Return the definitions of the names that were given since the last call."""
        definitions = self._definitions
        self._definitions = []
        return definitions

    def typeset(self, formula: str | None) -> str | None:
        """Return a formula in LaTeX; None if there is none, or if it is too long to print."""
        if formula is None or len(formula) > _LONGEST_FORMULA:
            return None
        return self._sum(parse_formula(formula))

    def entry(self, formula: str | None, value: complex, longest: int) -> str:
        """Return an entry of S: its formula, a name for a longer one, or else its digits."""
        if formula is None or len(formula) > _LONGEST_FORMULA:
            return number(value)
        summands = parse_formula(formula)
        # A lone root is long only as text: it is typeset by its name r_k, and needs no other.
        is_one_root = re.fullmatch(r"-?sqrt\(CRootOf\([^()]*\)\)", formula)
        if len(formula) <= longest or is_one_root:
            return self._sum(summands)

        # An entry and its negative share one name.
        negated = tuple(replace(each, negative=not each.negative) for each in summands)
        if frozenset(summands) in self._entry_names:
            return self._entry_names[frozenset(summands)]
        if frozenset(negated) in self._entry_names:
            return "-" + self._entry_names[frozenset(negated)]
        if summands[0].negative:
            return "-" + self._named_entry(negated, -value)
        return self._named_entry(summands, value)

    def _named_entry(self, summands: Formula, value: complex) -> str:
        """Give an entry of S the next name s_k, note its definition, and return the name."""
        name = f"s_{{{len(self._entry_names) + 1}}}"
        self._entry_names[frozenset(summands)] = name
        self._definitions.append(rf"${name} = {self._sum(summands)} \approx {number(value, 6)}$")
        return name

    def _sum(self, summands: Formula) -> str:
        signed = []
        for summand in summands:
            sign = "-" if summand.negative else "+"
            signed.append(f"{sign} {self._product(summand)}")
        return " ".join(signed).removeprefix("+ ")

    def _product(self, summand: Summand) -> str:
        """Typeset a summand without its sign, as a fraction if it has a denominator."""
        above = self._factors(summand.above)
        if not summand.below:
            return above
        return rf"\frac{{{above}}}{{{self._factors(summand.below)}}}"

    def _factors(self, factors: tuple[Factor, ...]) -> str:
        """Join factors by spaces, and by a dot where two numbers would run together."""
        first = factors[0]
        if len(factors) == 1 and isinstance(first, Bracket) and not first.function:
            is_one_term = len(first.inside) == 1 and not first.inside[0].negative
            if is_one_term:  # which needs no brackets
                return self._sum(first.inside)
        text = self._factor(first)
        for factor in map(self._factor, factors[1:]):
            text += rf" \cdot {factor}" if factor[0].isdigit() else f" {factor}"
        return text

    def _factor(self, factor: Factor) -> str:
        """Typeset a number, a root, a power, or a bracket with its function."""
        if isinstance(factor, Atom):
            return _ATOMS.get(factor.text, factor.text)
        if isinstance(factor, PolynomialRoot):
            return self._root_name(factor)
        if isinstance(factor, Power):
            return f"{{{self._factor(factor.base)}}}^{{{factor.exponent}}}"
        inside = self._sum(factor.inside)
        if factor.function == "sqrt":
            return rf"\sqrt{{{inside}}}"
        function = r"\arccos" if factor.function == "acos" else ""
        return rf"{function}\left({inside}\right)"

    def _root_name(self, root: PolynomialRoot) -> str:
        """Return the name r_k of a polynomial's root, and note its definition if it is new."""
        if root in self._root_names:
            return self._root_names[root]
        name = f"r_{{{len(self._root_names) + 1}}}"
        self._root_names[root] = name
        value = _value_of(root) if len(self._root_names) <= _MOST_LOCATED_ROOTS else None
        terms = polynomial(root.coefficients, "x")
        if value is None:
            order = f"real root number {root.index + 1}, counted from the least,"
            self._definitions.append(f"${name}$ is {order} of ${terms}$")
        else:
            self._definitions.append(rf"${name} \approx {value:.9f}$ is a root of ${terms}$")
        return name


def _value_of(root: PolynomialRoot) -> float | None:
    """Return a root's value, unless that takes more precision than is worth it."""
    from flint import acb_poly

    with own_precision():
        try:
            roots = acb_poly(list(root.coefficients[::-1])).roots(_ROOT_ERROR, _ROOT_BITS)
        except ValueError:  # they lie too close together
            return None
        real_roots = sorted(float(each.real) for each in roots if each.imag.contains(0))
    return real_roots[root.index] if root.index < len(real_roots) else None
