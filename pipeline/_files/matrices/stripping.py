"""Taking away what is not the matrix: prompts, comments, titles, wrappers and typesetting.

Nothing here can change a number. What might, such as a transpose, stays, and is refused later.
"""

import re

from pipeline._base.errors import HeraldError
from pipeline._files.notation.pairs import in_matrix

# The pieces up to `_NOT_THE_MATRIX` are read with re.VERBOSE, so a space is written [ ].

# An argument in LaTeX, with one more level of braces at most: {eq:{U}}
_BRACED = r"\{ (?: [^{}] | \{ [^{}]* \} )* \}"
# The modules before a name, if there are any: the "np." of "np.array"
_MODULE = r"(?: [A-Za-z_] \w* \. )*"

# Comments, and lines of a program or a session that hold no entry.

# (* a comment *)
_MATHEMATICA_COMMENT = r"(?s: \(\* .*? \*\) )"
# "# a comment" or "% a comment", but not LaTeX's \% or the sign in 50%
_LINE_COMMENT = r"(?<! \\ ) (?: ^ | (?<= [ \t\])};&\\] ) ) [#%] .*"
# Excel's first line: sep=;
_SEPARATOR_LINE = r'^ [ \t]* "? sep= .*'
# What an interpreter prints at the start of a line: >>>
_PROMPT = r"""
    ^ [ \t]*
    (?: >>>?                             # Python's >>> and MATLAB's >>
      | \.\.\. (?= [ ]+ \[ )             # Python's ... before a further row
      | julia>
      | (?: In | Out ) [ ]? \[ \d+ \]    # Out[3]: or In[3]:= or Out[3]//MatrixForm=
        (?: //\w+ )? (?: :?= | : )
    )
"""
# import numpy as np
_IMPORT_LINE = r"^ [ \t]* (?: import | from | using ) [ ] [\w.]+ .*"
# QuTiP's "Quantum object: dims=[[2], [2]], …"
_QUTIP_HEADING = r"^ [ \t]* Quantum[ ]object: .*"
# Julia's "2×2 Matrix{Float64}:"
_JULIA_HEADING = r"^ [ \t]* \d+ [×x] \d+ [ ] .* : [ \t]* $"

# What wraps a matrix or an entry and leaves it as it is. The brackets stay.

# The "np.array" of "np.array([[…]])"
_CONSTRUCTOR = rf"""
    \b {_MODULE}
    (?: (?:as)?array | Array | mat | matrix | \w*Matrix[NS]?  # of a matrix,
      | Unitary | Qobj | Operator | tensor
      | float\d* | complex\d+ | int\d+                        # or of an entry
    )
    (?= \( )
"""
# Mathematica's "MatrixForm" in "MatrixForm[{{…}}]"
_MATHEMATICA_WRAPPER = r"""
    \b
    (?: (?: Matrix | Traditional | Table | Input | Full ) Form | N | Chop | (?:Full)? Simplify )
    (?= \[ \s* [^\d\s] )  # before a bracket that does not open on a digit
"""
# Julia's "ComplexF64" in "ComplexF64[1 0; 0 1]"
_JULIA_ENTRY_TYPE = r"\b (?: Complex | Float ) (?: F?\d\d | \{ \w+ \} ) (?= \[ )"
# Mathematica's "// MatrixForm" after a matrix
_MATHEMATICA_POSTFIX = r"// \s* (?: \w+Form | N | Chop | (?:Full)? Simplify ) \b"
# The ", complex" of "array([[…]], complex)"
_TYPE_ARGUMENT = rf"""
    (?<= \] ) \s* , \s*
    ["']? {_MODULE} (?: c?double | complex | float ) \w* ["']?  # the type, perhaps in quotes
    (?= \s* [,)] )
"""
# The ", dtype=complex" of "array([[…]], dtype=complex)"
_KEYWORD_ARGUMENT = r"""
    , \s* (?: dtype | shape | (?:\w+_)?dims | order | name | device ) \s* = \s*
    (?: \( [\d, ]* \)      # (2, 2)
      | \[ [\d\[\], ]* \]  # [[2], [2]]
      | [\w.:"']+          # np.complex128 or 'cuda:0'
    )
"""
# .astype(np.complex128)
_CONVERSION = r"""\.astype\( ["']? [\w.]* (?: complex | float | double ) \w* ["']? \)"""

# LaTeX that only places things.

# \label{eq:U} or \phantom{-}
_LATEX_PLACEMENT = rf"""
    \\ (?: label | tag\*? | [hv]?phantom | [hv]space\*? | noalign | caption ) {_BRACED}
"""
# \renewcommand{\arraystretch}{1.5}
_LATEX_SETTING = rf"\\ (?: renewcommand | setlength | def ) (?: {_BRACED} | \\\w+ ) {_BRACED}"
# \begin{equation}, or any other environment but the matrix's own
_LATEX_ENVIRONMENT = r"\\ (?: begin | end ) \{ (?! \w*matrix | array | tabular ) \w+ \*? \}"
# The "[2pt]" of "\\[2pt]"
_LATEX_ROW_SPACING = r"""
    (?<= \\\\ ) \*?
    \[ \s* -? [\d.]* \s* (?: pt | ex | em | [mc]m | in | \\\w+ ) \s* \]  # a length and its unit
"""
# \hline or \displaystyle
_LATEX_SWITCH = r"""
    \\
    (?: notag | nonumber
      | hline | (?: top | mid | bottom ) rule
      | centering | small | footnotesize | scriptsize | [a-z]+style | hfill
    )
    \b
"""
# The marks around mathematics, such as \[ and $, and small spaces, such as \, and ~
_LATEX_PUNCTUATION = r"(?<! \\ ) \\ [\[\](),;:!] | \$ | ~"

# Any of the pieces above. Where two match at one place, the earlier counts.
_NOT_THE_MATRIX = re.compile(
    "|".join(
        f"(?:{piece})"
        for piece in (
            _MATHEMATICA_COMMENT,
            _LINE_COMMENT,
            _SEPARATOR_LINE,
            _PROMPT,
            _IMPORT_LINE,
            _QUTIP_HEADING,
            _JULIA_HEADING,
            _CONSTRUCTOR,
            _MATHEMATICA_WRAPPER,
            _JULIA_ENTRY_TYPE,
            _MATHEMATICA_POSTFIX,
            _TYPE_ARGUMENT,
            _KEYWORD_ARGUMENT,
            _CONVERSION,
            _LATEX_PLACEMENT,
            _LATEX_SETTING,
            _LATEX_ENVIRONMENT,
            _LATEX_ROW_SPACING,
            _LATEX_SWITCH,
            _LATEX_PUNCTUATION,
        )
    ),
    re.VERBOSE | re.MULTILINE,
)

# MATLAB's dots that end a line and do not begin it: "0.5, ..."
_CONTINUATION = re.compile(
    r"""
    (?P<before> \S,? | \S[ ], )              # the last character before them, perhaps with a comma
    [ \t]* \.\.\. [ \t]*
    (?: %.* | [A-Za-z] [^\d\n]* )? \n        # MATLAB takes whatever follows them for a comment
    (?: [ \t]* \.\.\. [ \t]* \n )*           # further lines of dots alone
    """,
    re.VERBOSE,
)
# The start of a list of lists: [[
_NESTED_BRACKETS = re.compile(r"\[\s*\[")
# In a list of lists, an ending after which dots cannot stand for entries: "=" or "],"
_NO_ENTRY_FOLLOWS = re.compile(r"[;=*/(\[]$|\],?$")
# What a program prints for entries that it leaves out: the dots of "[0.1, ..., 0.9]"
_OMISSION = re.compile(
    r"""
    (?: (?<= [\s,\[] ) | ^ )      # where an entry begins,
    (?: \.\.\. | … | ⋯ | ⋮ | ⋱    # dots,
      | \\ [cldv]?dots \b         # LaTeX's dots
      | << \d+ >>                 # or Mathematica's <<12>>,
    )
    (?= [\s,\]}&\\] | $ )         # and then the entry's end
    """,
    re.VERBOSE | re.MULTILINE,
)

# A real number with any spaces around it: " -1.5e3"
_NUMBER = r"\s* ( [-+]? [\d.]+ (?: [eE] [-+]? \d+ )? ) \s*"
# SymPy's Rational(1, 2) or Mathematica's Rational[1, 2]
_RATIONAL = re.compile(rf"\b {_MODULE} Rational [(\[] {_NUMBER} , {_NUMBER} [)\]]", re.VERBOSE)
# The // of Julia's 1//2
_JULIA_FRACTION_BAR = re.compile(r"(?<=\d)//(?=\d)")
# The dot that Julia prints for a zero in a sparse matrix: "1.0   ⋅ "
_JULIA_ZERO = re.compile(r"(?:(?<=  )|^ ?)⋅(?=  | ?$)", re.MULTILINE)
# LaTeX's other ways to end a row: \cr and \tabularnewline
_LATEX_ROW_END = re.compile(r"\\(?:cr|tabularnewline)\b")

# The comments and blank lines at the top of a file: "# re0 im0 re1 im1"
_OPENING_COMMENTS = re.compile(r"(?:[ \t]*[#%](?P<last>.*)\n|[ \t]*\n)*")


def bare_matrix(text: str) -> str:
    """Return the text of the matrix alone, with its name and its factor if it has them.

    What is taken out leaves its line breaks behind, so that lines keep their numbers. Only
    the lines that MATLAB's `...` continues are joined.
    """
    text = _NOT_THE_MATRIX.sub(_blanked, text)
    text = _joined_continuations(text)
    if _OMISSION.search(text):
        printer = "NumPy" if "[[" in text else "the program that printed it"
        raise HeraldError(
            f"has `...` where {printer} left entries out; save the whole matrix, with numpy.save "
            "or as a table"
        )
    text = in_matrix(text)  # this writes each complex pair, such as (1, 2), as a sum
    text = _RATIONAL.sub(r"(\1/\2)", text)
    text = _JULIA_FRACTION_BAR.sub("/", text)
    text = _JULIA_ZERO.sub("0", text)
    return _LATEX_ROW_END.sub(r"\\\\", text)


def comment_above(text: str) -> str:
    """Return the last comment line at the top of a file, where `numpy.savetxt` puts labels."""
    comments = _OPENING_COMMENTS.match(text)
    if comments is None or comments["last"] is None:
        return ""
    return comments["last"]


def _blanked(match: re.Match[str]) -> str:
    """Return a space and the line breaks of a match, to stand in its place."""
    return " " + "\n" * match[0].count("\n")


def _joined_continuations(text: str) -> str:
    """Join the lines that MATLAB's `...` continues. Where NumPy leaves entries out, it stays."""
    may_be_numpy = _NESTED_BRACKETS.search(text) is not None

    def joined(dots: re.Match[str]) -> str:
        before = dots["before"]
        if may_be_numpy and not _NO_ENTRY_FOLLOWS.search(before):
            return dots[0]
        return f"{before} "

    return _CONTINUATION.sub(joined, text)
