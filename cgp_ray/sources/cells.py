"""From the text of a table's cells to their values, whichever way its numbers are written."""

from __future__ import annotations

import ast
import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

POINT, COMMA = ".", ","

_BLANKS = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "<na>", "null", "nan", "nat", "\\n"}
_WORDS = {"true": True, "false": False, "inf": math.inf, "infinity": math.inf}
_WORDS |= {"-inf": -math.inf, "-infinity": -math.inf}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?(?: ?%)?")


_NUMBER = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}


def is_value(text: str) -> bool:
    """Whether it is a number, in either way of writing one."""
    return any(each.fullmatch(_plain(text)) for each in _NUMBER.values())


def decimal_marks(cells: Iterable[str]) -> Counter[str]:
    """How many of them can be read with only one of the two. "1,234" can be read with both."""
    found: Counter[str] = Counter()
    for text in map(_plain, cells):
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            found[marks[0]] += 1
    return found


def values(cells: Sequence[str], places: Sequence[str], marks: Counter[str]) -> list[Any]:
    """Of one column. ``places`` name its cells in errors, and ``marks`` are those of the whole table."""
    texts, own = [_plain(each) for each in cells], decimal_marks(cells)
    if len(own) == 2:
        a, b = (next(i for i, each in enumerate(cells) if decimal_marks([each])[mark]) for mark in own)
        raise ValueError(
            f"{places[a]} has {cells[a]!r}, but {places[b]} has {cells[b]!r}. Write every number with the "
            "same decimal mark"
        )
    # Beside decimal points, "64,32" is a list. No list begins with a zero.
    is_list = own[COMMA] and marks[POINT] and not any(re.match(r"[-+]?0,", each) for each in texts)
    mark = POINT if is_list else next(iter(own or marks), POINT)
    if not own and len(marks) != 1:
        doubtful = (i for i, each in enumerate(texts) if COMMA in each or (marks and POINT in each))
        if (at := next((i for i in doubtful if is_value(texts[i])), -1)) >= 0:
            raise ValueError(
                f"{places[at]} has {cells[at]!r}, whose mark may separate decimals or thousands. Write "
                "numbers with a decimal point and no other mark"
            )
    known = {each: _value(each, mark) for each in set(texts)}
    found = [known[each] for each in texts]
    words = [i for i, each in enumerate(found) if isinstance(each, str)]
    if sum(type(each) in (int, float) for each in found) <= len(words):
        return found
    for i in words:  # among numbers, a word such as "auto" or "log2" may be an option
        if re.search(r"^[-+#~<>]?\d|\d[.,]\d|^#", found[i]):
            raise ValueError(
                f"{places[i]} has {cells[i]!r:.60}, which is not a number. Correct it, or empty the cell"
            )
        found[i] = None if word(found[i]) == "none" else found[i]
    return found


def word(text: str) -> str:
    """The same for the ways in which one word may be typed."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def _plain(text: str) -> str:
    """Without what a spreadsheet adds to keep a cell as text, and with ordinary spaces and signs."""
    if not text.isascii():
        plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "").strip()
        text = plain if any(each.fullmatch(plain) for each in _NUMBER.values()) else text
    if text[:2] == '="' and text[-1:] == '"':
        return text[2:-1]
    return text[1:] if text[:1] == "'" and text.count("'") == 1 else text


def _value(text: str, mark: str) -> Any:
    if text == "None" or text.lower() in _BLANKS:
        return None
    if _NUMBER[mark].fullmatch(text):
        digits = re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, POINT)
        if text.endswith("%"):
            return float(f"{float(digits) / 100:.15g}")
        return int(digits) if digits.lstrip("+-").isdecimal() and len(digits) < 300 else float(digits)
    return _literal(text) if text[0] in "[({" else _WORDS.get(text.lower(), text)


class _Names(ast.NodeTransformer):
    """Python prints NaN as a name, and JSON has names of its own."""

    def visit_Name(self, node: ast.Name) -> ast.AST:
        word = node.id.lower()
        return ast.Constant(_WORDS.get(word)) if word in _WORDS or word in _BLANKS else node


def _literal(text: str) -> Any:
    """A list, a tuple or a dict as Python or JSON prints it. Any other text stays as it is."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ast.literal_eval(_Names().visit(ast.parse(text, mode="eval")))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text
    return found if isinstance(found, (list, tuple, dict)) else text
