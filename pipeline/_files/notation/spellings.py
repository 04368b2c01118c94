"""The many ways of writing mathematics (Unicode, LaTeX, Mathematica), brought to one."""

import re
import unicodedata

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_SYMBOLS = {
    "−‐‑‒–—―﹣": "-",
    "⟩〉〉›❭⧽": ">",
    "∣│❘ǀ⏐": "|",
    "×·⋅∙∗⊗": "*",
    "÷⁄∕": "/",
    "$&": " ",
    "π": " pi ",
    "°": " *pi/180 ",
}
_TRANSLATION = {ord(symbol): plain for symbols, plain in _SYMBOLS.items() for symbol in symbols}

LATEX = {
    **dict.fromkeys(("vert", "lvert", "mid"), "|"),
    **dict.fromkeys(("cdot", "times", "otimes"), "*"),
    **dict.fromkeys(("frac", "tfrac", "dfrac", "cfrac", "nicefrac", "sfrac"), " frac "),
    **dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "Bigl", "Bigr", "bigg"), ""),
    **dict.fromkeys(("Bigg", "biggl", "biggr", "Biggl", "Biggr"), ""),
    **dict.fromkeys(
        (
            "quad",
            "qquad",
            "mathrm",
            "mathit",
            "mathbf",
            "text",
            "textrm",
            "operatorname",
            "rm",
            "displaystyle",
            "nonumber",
        ),
        " ",
    ),
    **{name: f" {name} " for name in ("sqrt", "pi", "exp", "cos", "sin", "tan")},
    "rangle": ">",
    **dict.fromkeys(("imath", "jmath"), " i "),
    "ket": "\\ket",
    "Ket": "\\ket",
}


def plain(text: str) -> str:
    """The same formula in ASCII, √ apart."""
    if not text.isascii():
        # Powers and fractions first: NFKC would run their digits into the neighbouring number.
        text = re.sub("[⁰¹²³⁴-⁹⁺⁻ⁱ]+", lambda match: f"^({match[0]})", text)
        text = re.sub("(?<![0-9])[¼-¾⅐-⅞]", lambda match: f"({match[0]})", text)
        text = re.sub("[₀-₉]|(?<=[0-9])[¼-¾⅐-⅞]", lambda match: f"_{match[0]}", text)
        text = re.sub("[∛∜](\\d+)", lambda m: f"√[{3 + (m[0][0] == '∜')}]{{{m[1]}}}", text)
        text = unicodedata.normalize("NFKC", text)
    if "\\" in text:
        text = re.sub(r"\\[,;:! \\\[\]()]", " ", text)
        text = re.sub(r"\\sqrt ?(\[[^\]]*\])? ?(\d)", r"\\sqrt\1{\2}", text)
        text = re.sub(r"\\([tdc]?frac) ?(\d) ?(\d)", r"\\\1{\2}{\3}", text)
        text = re.sub(r"\\([A-Za-z]+)", lambda match: LATEX.get(match[1], match[0]), text)
        text = re.sub(r"\\ket\s*\{([^{}]*)\}", r"|\1>", text)
    text = re.sub(r"(?<=[\d.])`+[\d.]*", "", text)  # Mathematica's precision marks
    # In Python, and after a decimal point, an exponent ends with its number: 2**0.5/2.
    text = re.sub(rf"(?:\*\*|(?<!\*)\^(?=\s*[-+]?\d*\.))\s*({NUMBER})(?=\s*/)", r"^(\1)", text)
    text = text.replace("{,}", ",").replace("*^", "e").replace("**", "^")
    return re.sub(r"\b(np|numpy|jnp|math|cmath|sp|sym|sympy)\.", "", text.translate(_TRANSLATION))
