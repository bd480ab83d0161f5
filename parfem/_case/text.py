"""Read TOML however an editor saved it, and explain its syntax errors."""

import codecs
import re
import tomllib
from typing import Any

from parfem._case.hints import DECIMAL_COMMA, shown
from parfem._errors import InputError

# UTF-32's mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Which of the first four bytes are zero, when the text starts in ASCII and has no mark.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# tomllib needs memory quadratic in the depth of a dotted key.
_DEEP_KEY = re.compile(
    r"""(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){20}""",
    re.MULTILINE,
)
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'|#.*""")
#: Patterns in a faulty line whose strings and comments are blanked, with their cures.
_CURES = (
    (r"[“”„‘’«»]", 'replace the typographic quotes with straight ones, "'),
    (r"[\xa0\u2000-\u200b\u202f\u3000\ufeff]", "replace the invisible character with a space"),
    (r"[−–—]", "replace the dash with a plain minus sign, -"),
    (r"""["']""", "close the quotes"),
    (r"^\s*(//|%|;)", "start a comment with #"),
    (r"^\s*[\w.]+\s*:", "write key = value"),
    (r"=\s*$", "give a value after the ="),
    (r"=\s*[-+]?[\d.]+,\d|\d,0\d", DECIMAL_COMMA),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "put a digit on both sides of a decimal point, as in 0.5 or 2.0"),
    (r"=\s*(?!true|false)(?i:true|false)\s*$", "write true or false in lower case"),
    (r"[;,]\s*$(?<!\],)|;", "put one key on each line, and commas only between items of a list"),
    (r"=\s*\([^()]*,", "write a list in square brackets, as in [1, 0, 0]"),
    (r"\[[^\]]*[\d§]\s+[-+]?[\d§]", "separate the items of a list with commas"),
    (r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s+[A-Za-z°]", "leave out the unit"),
    (r"=.*([A-DF-Za-df-z*/^(]|\d\s*[-+])", 'put words and expressions in quotes, as in "2*x"'),
)


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4]))
    refusal = InputError(
        f"{source}: this is not a text file in a known encoding; give a TOML case file, saved as "
        "UTF-8"
    )
    try:
        text = data.decode(encoding) if encoding else "".join(map(_line, data.splitlines(True)))
    except UnicodeDecodeError:
        raise refusal from None
    if "\0" in text:
        raise refusal
    return re.sub("\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _line(data: bytes) -> str:
    # Line by line, because a file that two editors have touched mixes the two.
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML. A syntax error names its line and the likely cure."""
    too_deep = InputError(f"{source}: keys or lists are nested too deeply; flatten them")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text, source)) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{source}: an integer has too many digits; write it as 1e30") from None


def _explain(message: str, text: str, source: str) -> str:
    if text.lstrip().startswith(("$MeshFormat", "$Comments")):
        return f"{source}: this is a mesh; give a case file that names it under [mesh]"
    lines = text.rstrip("\n").split("\n")
    position = re.search(r"at line (\d+)", message)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    line = lines[number - 1].strip(" \t")
    fault = re.sub(r" \(at [^()]*\)$", "", message)[:200]
    return f"{source}, line {number}: {fault} in {shown(line)}; {_cure(fault, line[:1000])}"


def _cure(fault: str, line: str) -> str:
    if "\\" in line:
        return "write a path with / in place of \\, or put it in single quotes"
    if re.search("twice|overwrite|immutable|redefine", fault):
        if line.startswith("["):
            return "give each table once; write every [[region]] and [[boundary]] with two brackets"
        return "give each key once in a table; a new entry needs its own [[...]] line"
    bare = _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else "§", line)
    if "Unclosed array" in fault and not re.search(r"[=,\[]\s*[-+\d]", bare):
        return "close the list above with ], and separate its items with commas"
    cures = (cure for pattern, cure in _CURES if re.search(pattern, bare))
    return next(cures, "each line must be key = value or a [table], with its brackets closed")
