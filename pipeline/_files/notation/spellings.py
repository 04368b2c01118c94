"""The many ways of writing mathematics (Unicode, LaTeX, Mathematica), brought to one."""

import re
import unicodedata

NUMBER = (
    r"[-+]?"
    r"(?:\d+\.?\d*|\.\d+)"  # 12, 12., 1.2 or .2
    r"(?:[eE][-+]?\d+)?"  # perhaps times a power of ten
)

# Every character of a key is replaced by the key's value.
_SYMBOLS = {
    "−‐‑‒–—―﹣": "-",
    "⟩〉〉›❭⧽": ">",
    "∣│❘ǀ⏐": "|",
    "×·⋅∙∗⊗": "*",
    "÷⁄∕": "/",
    "$&": " ",  # LaTeX's marks around a formula, and for alignment
    "π": " pi ",
    "°": " *pi/180 ",
}
_TRANSLATION = {ord(symbol): text for symbols, text in _SYMBOLS.items() for symbol in symbols}

_FRACTION_COMMANDS = ("frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac")
_BRACKET_SIZE_COMMANDS = (
    *("left", "right"),
    *("big", "bigl", "bigr", "Big", "Bigl", "Bigr"),
    *("bigg", "biggl", "biggr", "Bigg", "Biggl", "Biggr"),
)
_FONT_COMMANDS = ("mathrm", "mathit", "mathbf", "text", "textrm", "operatorname", "rm")
_LAYOUT_COMMANDS = ("quad", "qquad", "displaystyle", "nonumber")

# What takes the place of each LaTeX command.
LATEX = {
    **dict.fromkeys(("vert", "lvert", "mid"), "|"),
    **dict.fromkeys(("cdot", "times", "otimes"), "*"),
    **dict.fromkeys(_FRACTION_COMMANDS, " frac "),
    **dict.fromkeys(_BRACKET_SIZE_COMMANDS, ""),
    **dict.fromkeys(_FONT_COMMANDS, " "),
    **dict.fromkeys(_LAYOUT_COMMANDS, " "),
    **{name: f" {name} " for name in ("sqrt", "pi", "exp", "cos", "sin", "tan")},
    "rangle": ">",
    **dict.fromkeys(("imath", "jmath"), " i "),
    "ket": "\\ket",  # it stays for `_LATEX_KET`, which needs its argument too
    "Ket": "\\ket",
}

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴-⁹⁺⁻ⁱ]+")
_LONE_FRACTION = re.compile("(?<![0-9])[¼-¾⅐-⅞]")  # ½ with no digit before it
_SUBSCRIPT_OR_MIXED_FRACTION = re.compile("[₀-₉]|(?<=[0-9])[¼-¾⅐-⅞]")  # the ₂ of 1₂, the ½ of 1½
_CUBE_ROOT = re.compile(r"∛(\d+)")
_FOURTH_ROOT = re.compile(r"∜(\d+)")

_LATEX_SPACE = re.compile(r"\\[,;:! \\\[\]()]")  # a space, a line break, or \[ \] \( \)
_SQRT_WITHOUT_BRACES = re.compile(r"\\sqrt ?(\[[^\]]*\])? ?(\d)")  # \sqrt2 or \sqrt[3]2
_FRAC_WITHOUT_BRACES = re.compile(r"\\([tdc]?frac) ?(\d) ?(\d)")  # \frac12
_LATEX_COMMAND = re.compile(r"\\([A-Za-z]+)")
_LATEX_KET = re.compile(r"\\ket\s*\{([^{}]*)\}")  # \ket{10}

_PRECISION_MARK = re.compile(r"(?<=[\d.])`+[\d.]*")  # the `20. of Mathematica's 0.5`20.
# In Python, and after a decimal point, an exponent ends with its number: 2**0.5/2 and 2^0.5/2.
_EXPONENT_BEFORE_DIVISION = re.compile(
    r"(?:\*\*"  # Python's **,
    r"|(?<!\*)\^(?=\s*[-+]?\d*\.))"  # or a ^ before a decimal, but not Mathematica's *^;
    rf"\s*({NUMBER})"  # the exponent;
    r"(?=\s*/)"  # and then a division
)
_MODULE_PREFIX = re.compile(r"\b(np|numpy|jnp|math|cmath|sp|sym|sympy)\.")  # the np. of np.sqrt


def plain(text: str) -> str:
    """Return a formula in the one spelling that the parser reads, which is ASCII but for √."""
    if not text.isascii():
        text = _from_unicode(text)
    if "\\" in text:
        text = _from_latex(text)
    text = _PRECISION_MARK.sub("", text)
    text = _EXPONENT_BEFORE_DIVISION.sub(r"^(\1)", text)
    text = text.replace("{,}", ",")  # LaTeX's decimal comma
    text = text.replace("*^", "e")  # Mathematica's power of ten
    text = text.replace("**", "^")
    text = text.translate(_TRANSLATION)
    return _MODULE_PREFIX.sub("", text)


def _from_unicode(text: str) -> str:
    """Spell out Unicode's powers, fractions and roots, and normalise its other characters."""
    # These come first, since NFKC would run their digits into the neighbouring number.
    text = _SUPERSCRIPTS.sub(r"^(\g<0>)", text)
    text = _LONE_FRACTION.sub(r"(\g<0>)", text)
    text = _SUBSCRIPT_OR_MIXED_FRACTION.sub(r"_\g<0>", text)  # the parser refuses the _
    text = _CUBE_ROOT.sub(r"√[3]{\1}", text)
    text = _FOURTH_ROOT.sub(r"√[4]{\1}", text)
    return unicodedata.normalize("NFKC", text)


def _from_latex(text: str) -> str:
    """Replace the LaTeX commands that are known, and leave the others for the parser to name."""
    text = _LATEX_SPACE.sub(" ", text)
    text = _SQRT_WITHOUT_BRACES.sub(r"\\sqrt\1{\2}", text)
    text = _FRAC_WITHOUT_BRACES.sub(r"\\\1{\2}{\3}", text)
    text = _LATEX_COMMAND.sub(lambda command: LATEX.get(command[1], command[0]), text)
    return _LATEX_KET.sub(r"|\1>", text)
