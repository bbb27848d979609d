"""The text of a MATLAB file as statements, each a list of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

TOKEN = re.compile(
    r"(?P<space>\s*)(?:(?P<comment>[%#].*|$)|(?P<continuation>\.\.\..*)"
    r"|(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)"
    r"|(?P<symbol>\.[*/^']|[=~!<>]=|.))"
)
STRING = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
PLAIN_ROW = re.compile(r"([-+0-9.eE\s]+)(?:;\s*)?(?:%.*)?")
MAX_TOKENS = 5_000_000


class Token(NamedTuple):
    kind: str  # number, name, string, symbol, or row: a whole line of plain numbers
    text: str
    line: int
    spaced: bool = False  # within brackets, a space may separate cells
    values: tuple[float, ...] = ()  # of a row


class NotUnderstood(Exception):
    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


def statements(text: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[Token] = []
    continued, count = False, 0
    for number, line in _code_lines(text):
        in_matrix = bool(opened) and opened[-1].text == "[" and not continued
        if in_matrix and (row := _plain_row(line, number)):
            statement += [row, Token("symbol", ";", number)]
            continue
        continued = False
        for token in _tokens(line, number):
            if (count := count + 1) > MAX_TOKENS:
                raise NotUnderstood(number, f"the file is over the limit of {MAX_TOKENS:,} symbols")
            if token.kind == "continuation":
                continued = True
            elif opened or token.text not in (";", ","):
                _track_brackets(token, opened)
                statement.append(token)
            elif statement:
                yield statement
                statement = []
    if opened:
        raise NotUnderstood(opened[-1].line, f"{opened[-1].text} is never closed")
    if statement:
        yield statement


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    depth = 0  # of block comments
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if bare in ("%{", "#{"):
            depth += 1
        elif depth:
            depth -= bare in ("%}", "#}")
        elif not bare.startswith("%"):
            yield number, bare


def _plain_row(line: str, number: int) -> Token | None:
    """Nearly every line of a case is one of these, and needs no parsing."""
    match = PLAIN_ROW.fullmatch(line)
    try:
        values = tuple(map(float, match[1].split())) if match else ()
    except ValueError:
        return None
    return Token("row", "row", number, True, values) if values else None


def _tokens(line: str, number: int) -> Iterator[Token]:
    """The end of a line reads as a semicolon, unless it is continued."""
    position, after_value = 0, False
    while match := TOKEN.match(line, position):
        kind = match.lastgroup or "comment"
        text, spaced = match[kind], bool(match["space"]) or position == 0
        position = match.end()
        if kind == "comment":
            break
        transposes = text == "'" and after_value and not spaced
        if text in ("'", '"') and not transposes:
            string = STRING.match(line, match.start(kind))
            if not string:
                raise NotUnderstood(number, "a quotation mark is not closed")
            kind, text, position = "string", string[0], string.end()
        yield Token(kind, text, number, spaced)
        if kind == "continuation":
            return
        after_value = kind != "symbol" or text in (")", "]", "}", "'")
    yield Token("symbol", ";", number)


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in ("(", "[", "{"):
        opened.append(token)
    elif token.text in (")", "]", "}") and (
        not opened or opened.pop().text + token.text not in ("()", "[]", "{}")
    ):
        raise NotUnderstood(token.line, f"{token.text} does not match an opening bracket")
