"""Taking away what is not the matrix: prompts, comments, titles, wrappers and typesetting.

Nothing here can change a number. What might, such as a transpose, stays, and is refused later.
"""

import re

from pipeline._base.errors import HeraldError
from pipeline._files.notation.pairs import in_matrix

_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_MODULE = r"(?:[A-Za-z_]\w*\.)*"
_NOISE = (
    # Comments, and lines of a program or a session that hold no entry.
    r"(?s:\(\*.*?\*\))",
    r"(?<!\\)(?:^|(?<=[ \t\])};&\\]))[#%].*",
    r'^[ \t]*"?sep=.*',
    r"^[ \t]*(?:>>>?|\.\.\.(?= +\[)|julia>|(?:In|Out) ?\[\d+\](?://\w+)?(?::?=|:))",
    r"^[ \t]*(?:import|from|using) [\w.]+.*",
    r"^[ \t]*Quantum object:.*",
    r"^[ \t]*\d+[×x]\d+ .*:[ \t]*$",
    # What wraps a matrix or an entry and leaves it as it is. The brackets stay.
    rf"\b{_MODULE}(?:(?:as)?array|Array|mat|matrix|\w*Matrix[NS]?|Unitary|Qobj|Operator|tensor"
    r"|float\d*|complex\d+|int\d+)(?=\()",
    r"\b(?:(?:Matrix|Traditional|Table|Input|Full)Form|N|Chop|(?:Full)?Simplify)(?=\[\s*[^\d\s])",
    r"\b(?:Complex|Float)(?:F?\d\d|\{\w+\})(?=\[)",
    r"//\s*(?:\w+Form|N|Chop|(?:Full)?Simplify)\b",
    rf"""(?<=\])\s*,\s*["']?{_MODULE}(?:c?double|complex|float)\w*["']?(?=\s*[,)])""",
    r""",\s*(?:dtype|shape|(?:\w+_)?dims|order|name|device)\s*=\s*"""
    r"""(?:\([\d, ]*\)|\[[\d\[\], ]*\]|[\w.:"']+)""",
    r"""\.astype\(["']?[\w.]*(?:complex|float|double)\w*["']?\)""",
    # LaTeX that only places things.
    rf"\\(?:label|tag\*?|[hv]?phantom|[hv]space\*?|noalign|caption){_BRACED}",
    rf"\\(?:renewcommand|setlength|def)(?:{_BRACED}|\\\w+)(?:{_BRACED})",
    r"\\(?:begin|end)\{(?!\w*matrix|array|tabular)\w+\*?\}",
    r"(?<=\\\\)\*?\[\s*-?[\d.]*\s*(?:pt|ex|em|[mc]m|in|\\\w+)\s*\]",
    r"\\(?:notag|nonumber|hline|(?:top|mid|bottom)rule|centering|small|footnotesize|scriptsize"
    r"|[a-z]+style|hfill)\b",
    r"(?<!\\)\\[\[\](),;:!]|\$|~",
)
_PATTERN = re.compile("|".join(f"(?:{part})" for part in _NOISE), re.M)
# Dots that end a line and do not begin it. MATLAB takes whatever follows them for a comment.
_CONTINUATION = re.compile(
    r"(?P<before>\S,?|\S ,)[ \t]*\.\.\.[ \t]*(?:%.*|[A-Za-z][^\d\n]*)?\n(?:[ \t]*\.\.\.[ \t]*\n)*"
)
_NESTED_BRACKETS = re.compile(r"\[\s*\[")
_NO_ENTRY = re.compile(r"[;=*/(\[]$|\],?$")  # in nested brackets, no entry is left out after these
_GAP = r"(?:(?<=[\s,\[])|^)(?:\.\.\.|…|⋯|⋮|⋱|\\[cldv]?dots\b|<<\d+>>)(?=[\s,\]}&\\]|$)"


def bare(text: str) -> str:
    """The matrix, with its name and its factor if it has them. Lines keep their numbers."""
    text = _PATTERN.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
    text = _joined_continuations(text)
    if re.search(_GAP, text, re.M):
        printer = "NumPy" if "[[" in text else "the program that printed it"
        raise HeraldError(
            f"has `...` where {printer} left entries out; save the whole matrix, with numpy.save "
            "or as a table"
        )
    number = r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*"
    text = in_matrix(text)
    text = re.sub(rf"\b{_MODULE}Rational[(\[]{number},{number}[)\]]", r"(\1/\2)", text)
    text = re.sub(r"(?<=\d)//(?=\d)", "/", text)  # Julia's fractions, and below its blank zeros
    text = re.sub(r"(?m)(?:(?<=  )|^ ?)⋅(?=  | ?$)", "0", text)
    return re.sub(r"\\(?:cr|tabularnewline)\b", r"\\\\", text)


def _joined_continuations(text: str) -> str:
    """Join the lines that MATLAB's `...` continues. Where NumPy leaves entries out, it stays."""
    if not _NESTED_BRACKETS.search(text):
        return _CONTINUATION.sub(r"\g<before> ", text)
    return _CONTINUATION.sub(
        lambda match: f"{match['before']} " if _NO_ENTRY.search(match["before"]) else match[0], text
    )


def comment_above(text: str) -> str:
    """The last of the comment lines that a file opens with: `numpy.savetxt` puts labels there."""
    opening = re.match(r"(?:[ \t]*[#%](.*)\n|[ \t]*\n)*", text)
    return (opening and opening[1]) or ""
