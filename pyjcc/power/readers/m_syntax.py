"""MATLAB text cut into statements of tokens, without its comments and continuations."""

import re
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyjcc.power.readers.files import quoted

# About three times what a case with the greatest number of buses has.
_MAX_TOKENS = 3_000_000
_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]++|[%#].*+|\.\.\..*+\n?(?:[^\S\n]*+[%#].*+\n)*+)*+)
    (?: (?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z_]\w*+)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)
      | \Z )""",
    re.VERBOSE,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
# Nearly all of a case is rows of plain numbers, and each of these becomes a single token.
_PLAIN_ROW = re.compile(r"(?P<row>[-+.,0-9eE \t]++)(?:;?[ \t]*+(?:%.*+)?\n|;|(?=\]))")
_EMPTY_ENTRY = re.compile(r",\s*+,")
_DECIMAL_COMMAS = re.compile(r"\s*+(?:[-+]?\d++(?:,\d++)?\s++){2,}+(?:[-+]?\d++(?:,\d++)?)?")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ENDS_A_VALUE = ("number", "name", "string", ")", "]", "}", "'", ".'")


class Token(NamedTuple):
    kind: str  # number, name, string, row, or the symbol itself
    text: str
    line: int
    numbers: Sequence[float] = ()  # of a row


class NotUnderstood(Exception):
    def __init__(self, reason: str, line: int) -> None:
        super().__init__(reason)
        self.line = line


def statements(text: str) -> Iterator[list[Token]]:
    """Within brackets, `,` stands between all entries and `;` between all rows that are not one token."""
    statement: list[Token] = []
    opened: list[Token] = []
    for count, token in enumerate(_tokens(_without_block_comments(text), opened)):
        if count > _MAX_TOKENS:
            raise NotUnderstood(f"the file is beyond the limit of {_MAX_TOKENS:,} rows and words", token.line)
        if opened or token.kind not in (",", ";"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        reason = f"the file ends before this {opened[0].kind} is closed, so it may be cut short"
        raise NotUnderstood(reason, opened[0].line)
    if statement:
        yield statement


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    lines, opened = text.split("\n"), []
    for index, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            opened.append(index)
        if opened:
            lines[index] = "%"
            if line.strip() in ("%}", "#}"):
                opened.pop()
    if opened:
        raise NotUnderstood("this block comment is never closed", opened[0] + 1)
    return "\n".join(lines)


def _tokens(text: str, opened: list[Token]) -> Iterator[Token]:
    """Keeps the brackets that are open in `opened`."""
    position, line, previous = 0, 1, ";"
    while True:
        inside = opened[-1].kind if opened else None
        plain = _PLAIN_ROW.match(text, position) if inside == "[" and previous in ("[", ";") else None
        if plain and (numbers := _plain_numbers(plain["row"], line)):
            yield Token("row", "", line, numbers)
            position, line, previous = plain.end(), line + plain[0].endswith("\n"), ";"
            continue
        found = _TOKEN.match(text, position)
        if found is None or found.lastgroup in (None, "space"):
            return
        start, position = found.end("space"), found.end()
        line += found["space"].count("\n")
        kind = (found["symbol"] or str(found.lastgroup)).replace("\n", ";").replace("!", "~")
        after_value = previous in _ENDS_A_VALUE
        transposes = kind == "'" and after_value and not found["space"]
        if kind in ("'", '"') and not transposes:
            string = _STRING.match(text, start)
            if string is None:
                raise NotUnderstood("a quote is not closed", line)
            kind, position = "string", string.end()
        # In brackets `1 -2` is two entries and `1 - 2` is one.
        signs = kind in ("+", "-", "~") and not text[position : position + 1].isspace()
        starts_value = signs or kind in ("number", "name", "string", *_CLOSERS)
        if inside in ("[", "{") and after_value and found["space"] and starts_value:
            yield Token(",", ",", line)
        token = Token(kind, text[start:position], line)
        _match_brackets(token, opened)
        yield token
        line, previous = line + (token.text == "\n"), kind


def _match_brackets(token: Token, opened: list[Token]) -> None:
    if token.kind in _CLOSERS:
        opened.append(token)
    elif token.kind in _CLOSERS.values():
        if not opened or _CLOSERS[opened.pop().kind] != token.kind:
            raise NotUnderstood(f"{quoted(token.text)} closes no bracket of its kind", token.line)
    elif token.kind == "=" and opened and opened[0].kind != "(":
        reason = f"this {opened[0].kind} is not closed before the statement on line {token.line}"
        raise NotUnderstood(reason, opened[0].line)


def _plain_numbers(row: str, line: int) -> Sequence[float]:
    if "," in row:
        if _EMPTY_ENTRY.search(row):
            raise NotUnderstood("an entry between two commas is empty", line)
        if _DECIMAL_COMMAS.fullmatch(row):
            raise NotUnderstood("these look like decimal commas; expected decimal points", line)
    try:
        return array("d", map(float, row.replace(",", " ").split()))
    except ValueError:
        return ()
