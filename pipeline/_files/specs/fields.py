"""The keys and values of a spec: TOML, with the slips that editors and pasting bring."""

import difflib
import json
import re
import tomllib
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._base.limits import MAX_NESTING
from pipeline._base.wording import excerpt, one_line
from pipeline._files.notation.spellings import LATEX

KEYS = (
    "name",
    "description",
    "input",
    "herald",
    "herald_modes",
    "accept",
    "max_per_detector",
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
_STRINGS_AND_COMMENTS = re.compile(
    r"""#.*|'''[\s\S]*?'''|'[^'\n]*'|\"\"\"[\s\S]*?\"\"\"|"(?:[^"\\\n]|\\.)*\""""
)
_COMMANDS = "|".join([*LATEX, "[Pp]si", "[Pp]hi", "chi", "phantom"])
_BACKSLASH = re.compile(rf"\\\\|\\(?=(?:{_COMMANDS})(?![A-Za-z])|[,;:!()\[\]])")
_BARE_VALUE = re.compile(r"""^([ \t]*["']?[\w-]+["']?[ \t]*=)[ \t]*([^\s"'\[{#][^'#\n]*)""", re.M)


def parse_fields(
    text: str, keys: tuple[str, ...] = KEYS, example: str = 'input = "1100"'
) -> dict[str, Any]:
    """A spec's values, or another file's, under their proper keys. Any other key is refused."""
    fields: dict[str, Any] = {}
    for written, value in _load(text, keys, example).items():
        key = re.sub(r"[-\s]", "_", written.strip().lower())
        if key not in keys:
            close = difflib.get_close_matches(key[:40], keys, n=1)
            mend = f"did you mean `{close[0]}`?" if close else f"the keys are {', '.join(keys)}"
            raise HeraldError(f"unknown key `{excerpt(written)}`; {mend}")
        if key in fields:
            raise HeraldError(f"the key `{key}` is given twice; keep one")
        fields[key] = value
    return fields


def whole_number(fields: dict[str, Any], key: str, least: int, most: int) -> int | None:
    if key not in fields:
        return None
    if not (
        re.fullmatch("[0-9]{1,6}", text := str(fields[key]).strip()) and least <= int(text) <= most
    ):
        raise HeraldError(
            f"`{key}` is {excerpt(text, 20)}; give a whole number from {least} to {most}"
        )
    return int(text)


def word(fields: dict[str, Any], key: str, *choices: str) -> str:
    """One of `choices`, of which the first is the default."""
    if (value := str(fields.get(key, choices[0])).strip().lower()) not in choices:
        raise HeraldError(f"`{key}` is {excerpt(value, 20)!r}; give one of {', '.join(choices)}")
    return value


def mode_list(fields: dict[str, Any], key: str) -> tuple[int, ...] | None:
    if key not in fields:
        return None
    value = fields[key]
    listed = value if isinstance(value, list) else re.findall(r"[^,;\s]+", str(value).strip(" []"))
    if not all(re.fullmatch("[0-9]{1,6}", str(mode)) for mode in listed):
        raise HeraldError(f"{key} must be a list of modes counted from 0, like [0, 5]")
    return tuple(map(int, listed))


def line(fields: dict[str, Any], key: str) -> str:
    value = fields.get(key, "")
    if isinstance(value, list | dict):
        raise HeraldError(f"`{key}` must be text in quotes")
    return one_line(str(value))


def as_toml(fields: dict[str, Any]) -> str:
    """Text that reads back as these fields."""

    def value(item: Any) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{value(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(item, ensure_ascii=False)

    lines = [f"{key} = {value(item)}" for key, item in fields.items() if not isinstance(item, dict)]
    for key, table in fields.items():
        if isinstance(table, dict):
            lines += [f"[{key}]", *(f"{value(k)} = {value(v)}" for k, v in table.items())]
    return "\n".join(lines) + "\n"


def _load(text: str, keys: tuple[str, ...], example: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(_keep_latex(text))
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_keep_latex(_repaired(text, keys)))
    except RecursionError:
        raise HeraldError(
            f"nests brackets more than {MAX_NESTING} deep, the limit; write a flat list"
        ) from None
    except ValueError as error:
        raise HeraldError(
            f"is not valid TOML: {excerpt(error, 100)}; give each key a line, like {example}"
        ) from None


def _keep_latex(text: str) -> str:
    r"""Inside double quotes TOML would read \frac as a form feed and `rac`."""

    def escaped(match: re.Match[str]) -> str:
        if not match[0].startswith('"'):
            return match[0]
        if re.search(r"(?<!\\)\\begin\{", match[0]):  # then two backslashes end a row
            return match[0].replace("\\", "\\\\")
        return _BACKSLASH.sub(r"\\\\", match[0])

    return _STRINGS_AND_COMMENTS.sub(escaped, text)


def _repaired(text: str, keys: tuple[str, ...]) -> str:
    """Straighten typographic quotes, blank a title line, and quote values that lack quotes."""
    text = re.sub("[‘’]", "'", re.sub("[“”„]", '"', text))
    title = re.match(r"\s*[^\s=|\[#][^=|\n]*\n", text)
    if title and re.split(r"\W", title[0].strip().lower())[0] not in keys:
        text = "#".join(re.split(r"(?=\S)", text, maxsplit=1))
    return _BARE_VALUE.sub(lambda match: f"{match[1]} '{match[2].strip()}' ", text)
