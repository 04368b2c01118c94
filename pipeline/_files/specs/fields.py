"""The keys and values of a spec: TOML, with the slips that editors and pasting bring."""

import difflib
import json
import re
import tomllib

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt, one_line
from pipeline._files.notation.spellings import LATEX

Fields = dict[str, object]  # a TOML table as it was written, with values not yet checked

KEYS = (
    "name",
    "description",
    "input",
    "herald",
    "herald_modes",
    "accept",
    "max_per_detector",
    "feed_forward",
    "target",
    "ancilla",
    "ancilla_modes",
    "gate",
    "operation",
    "distinguish",
    "fusion",
    "remote",
    "correct",
    "postselect",
    "rails",
    "tolerance",
    "best_known",
    "origin",
)

_COMPARED_LENGTH = 40  # only so much of an unknown key is compared with the known ones
_SHOWN_VALUE_LENGTH = 20  # so much of a wrong value is quoted in a message
_SHOWN_ERROR_LENGTH = 100  # so much of the TOML parser's complaint is quoted in a message

_WHOLE_NUMBER = re.compile("[0-9]{1,6}")
_LIST_ITEM = re.compile(r"[^,;\s]+")  # what stands between commas, semicolons or spaces

# Comments and single quotes are matched too, so that a " inside them starts no string.
_STRING_OR_COMMENT = re.compile(
    r"#.*"  # a comment
    r"|'''[\s\S]*?'''"  # a literal string over several lines
    r"|'[^'\n]*'"  # a literal string
    r'|"""[\s\S]*?"""'  # a string with escapes, over several lines
    r'|"(?:[^"\\\n]|\\.)*"'  # a string with escapes
)
# The commands that formulas translate, and those that are dropped: a state's name, and \phantom.
_LATEX_COMMANDS = "|".join([*LATEX, "[Pp]si", "[Pp]hi", "chi", "phantom"])
_LATEX_BACKSLASH = re.compile(
    r"\\\\"  # a backslash that is escaped already
    rf"|\\(?=(?:{_LATEX_COMMANDS})(?![A-Za-z])"  # a single one, before a whole command's name
    r"|[,;:!()\[\]])"  # or in LaTeX's spaces and brackets, such as \, and \(
)
_LATEX_ENVIRONMENT = re.compile(r"(?<!\\)\\begin\{")  # \begin{, with its backslash not escaped

_UNQUOTED_VALUE = re.compile(
    r"""^(?P<key>[ \t]*["']?[\w-]+["']?[ \t]*=)[ \t]*"""  # a key, perhaps in quotes, and its =
    r"""(?P<value>[^\s"'\[{#][^'#\n]*)""",  # what opens no string, list or table, up to a comment
    re.MULTILINE,
)
# A title is the first line that is not blank, if it has no = or ket and is no [table] or comment.
_TITLE = re.compile(r"\s*[^\s=|\[#][^=|\n]*\n")


def parse_fields(
    text: str, keys: tuple[str, ...] = KEYS, example: str = 'input = "1100"'
) -> Fields:
    """Return the values of a TOML text under their proper `keys`, and refuse any other key.

    `example` is a valid line, for the message that says the text is not TOML.
    """
    fields: Fields = {}
    for written, value in _load(text, keys, example).items():
        key = re.sub(r"[-\s]", "_", written.strip().lower())
        if key not in keys:
            close = difflib.get_close_matches(key[:_COMPARED_LENGTH], keys, n=1)
            mend = f"did you mean `{close[0]}`?" if close else f"the keys are {', '.join(keys)}"
            raise HeraldError(f"unknown key `{excerpt(written)}`; {mend}")
        if key in fields:
            raise HeraldError(f"the key `{key}` is given twice; keep one")
        fields[key] = value
    return fields


def as_word(value: object) -> str:
    """Return a value as text in lower case, without the spaces around it."""
    return str(value).strip().lower()


def shown(value: object) -> str:
    """Return the beginning of a wrong value, to be quoted in a message."""
    return excerpt(value, _SHOWN_VALUE_LENGTH)


def read_whole_number(fields: Fields, key: str, least: int, most: int) -> int | None:
    """Return a key's whole number from `least` to `most`, or None if the key is absent."""
    if key not in fields:
        return None
    text = str(fields[key]).strip()
    if not _WHOLE_NUMBER.fullmatch(text) or not least <= int(text) <= most:
        raise HeraldError(f"`{key}` is {shown(text)}; give a whole number from {least} to {most}")
    return int(text)


def read_choice(fields: Fields, key: str, *choices: str) -> str:
    """Return the one of `choices` that a key names, or the first if the key is absent."""
    value = as_word(fields.get(key, choices[0]))
    if value not in choices:
        raise HeraldError(f"`{key}` is {shown(value)!r}; give one of {', '.join(choices)}")
    return value


def read_modes(fields: Fields, key: str) -> tuple[int, ...] | None:
    """Return the modes that a key lists, in an array or as text, or None if the key is absent."""
    return read_whole_numbers(fields, key, "modes counted from 0, like [0, 5]")


def read_whole_numbers(fields: Fields, key: str, meaning: str) -> tuple[int, ...] | None:
    """Return the numbers that a key lists, or None if it is absent. A refusal has the `meaning`."""
    if key not in fields:
        return None
    value = fields[key]
    listed = value if isinstance(value, list) else _LIST_ITEM.findall(str(value).strip(" []"))
    if not all(_WHOLE_NUMBER.fullmatch(str(item)) for item in listed):
        raise HeraldError(f"{key} must be a list of {meaning}")
    return tuple(map(int, listed))


def read_line(fields: Fields, key: str) -> str:
    """Return a key's free text on one line, which is empty if the key is absent."""
    value = fields.get(key, "")
    if isinstance(value, list | dict):
        raise HeraldError(f"`{key}` must be text in quotes")
    return one_line(str(value))


def as_toml(fields: Fields) -> str:
    """Return TOML text that reads back as these fields."""
    lines = []
    table_lines = []  # these come last, since a table takes in every line that follows it
    for key, value in fields.items():
        if isinstance(value, dict):
            table_lines.append(f"[{key}]")
            table_lines.extend(_toml_entries(value))
        else:
            lines.append(f"{key} = {_toml_value(value)}")
    return "\n".join(lines + table_lines) + "\n"


def _toml_entries(table: Fields) -> list[str]:
    """Return `"key" = value` for each entry of a table."""
    return [f"{_toml_value(key)} = {_toml_value(value)}" for key, value in table.items()]


def _toml_value(value: object) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(_toml_entries(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _load(text: str, keys: tuple[str, ...], example: str) -> Fields:
    """Parse TOML as it is written or, if that fails, with the common slips repaired."""
    try:
        try:
            return tomllib.loads(_escape_latex(text))
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_escape_latex(_repaired(text, keys)))
    except RecursionError:
        raise HeraldError(
            f"nests brackets more than {MAX_NESTING} deep, the limit; write a flat list"
        ) from None
    except ValueError as error:
        complaint = excerpt(error, _SHOWN_ERROR_LENGTH)
        raise HeraldError(
            f"is not valid TOML: {complaint}; give each key a line, like {example}"
        ) from None


def _escape_latex(text: str) -> str:
    r"""Double LaTeX's backslashes inside double quotes, where TOML reads \f as a form feed."""

    def escaped(match: re.Match[str]) -> str:
        string = match[0]
        if not string.startswith('"'):
            return string
        if _LATEX_ENVIRONMENT.search(string):  # there, two backslashes end a row of a matrix
            return string.replace("\\", "\\\\")
        return _LATEX_BACKSLASH.sub(r"\\\\", string)

    return _STRING_OR_COMMENT.sub(escaped, text)


def _repaired(text: str, keys: tuple[str, ...]) -> str:
    """Straighten typographic quotes, comment out a title, and quote values that lack quotes.

    Numbers and booleans get quotes too, so a key's reader must accept them as text.
    """

    def quoted(match: re.Match[str]) -> str:
        return f"{match['key']} '{match['value'].strip()}' "

    text = re.sub("[“”„]", '"', text)
    text = re.sub("[‘’]", "'", text)
    if _has_title(text, keys):
        text = re.sub(r"(?=\S)", "#", text, count=1)  # before the first visible character
    return _UNQUOTED_VALUE.sub(quoted, text)


def _has_title(text: str, keys: tuple[str, ...]) -> bool:
    """Return whether the first line is a title, as opposed to a key that lacks its =."""
    title = _TITLE.match(text)
    if title is None:
        return False
    first_word = re.split(r"\W", as_word(title[0]))[0]
    return first_word not in keys
