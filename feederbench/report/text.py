"""Small helpers for sentences and for users' text."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

# The folders of an absolute path. Inner ones may hold single spaces.
_FOLDERS = re.compile(
    r"""(?<![^\s'"(\[=,])(?:~|[A-Za-z]:|\\)?[/\\]"""
    r"""(?:[^\s/\\'"]+(?:\ [^\s/\\'":;]+){0,3}[/\\]+)+(?=[^\s/\\])"""
)


def plain(value: object) -> str:
    """One line of text, without control characters."""
    text = " ".join(str(value).split())
    if text.isprintable():
        return text
    return "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cs", "Cn"))


def public(value: object) -> str:
    """Plain text with absolute paths cut to their last part: reports get passed around."""
    return _FOLDERS.sub("", plain(value))


def shorten(text: str, width: int) -> str:
    """Cut from the middle: labels that share a start differ at the end."""
    if len(text) <= width:
        return text
    head = (width - 1) // 3
    return f"{text[:head]}…{text[head + 1 - width :]}"


def joined(labels: Iterable[object]) -> str:
    """Labels in a row: with commas if one of them holds a space."""
    texts = list(map(plain, labels))
    return (", " if any(" " in text for text in texts) else " ").join(texts)


def slug(text: str, width: int) -> str:
    """A file name that every system takes, cut between words."""
    ascii_text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "-".join(re.findall(r"[a-z0-9]+", ascii_text.lower()))
    return name if len(name) <= width else name[: width + 1].rpartition("-")[0] or name[:width]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 6) -> str:
    """As in "a, b and c"."""
    shown = list(names)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def tally(words: Iterable[str]) -> str:
    """As in "8 feasible, 2 violated"; a single word stands alone."""
    counts = Counter(words)
    if counts.total() == 1:
        return next(iter(counts))
    return ", ".join(f"{count} {word}" for word, count in counts.most_common())


def seconds(time_s: float) -> str:
    """About three digits, and never an exponent."""
    decimals = sum(time_s < bound for bound in (100, 10, 1, 0.001))
    return f"{time_s:.{decimals}f}"


def decimals(value: float, digits: int) -> int:
    """Those that show so many significant digits, and two at least below 100,000."""
    whole = math.floor(math.log10(abs(value))) + 1 if value and math.isfinite(value) else 1
    return max(digits - whole, 2 * (whole <= 5))


def number(value: float, digits: int = 6) -> str:
    """An objective's value, which may be tiny or huge."""
    plainly = not value or 1e-4 <= abs(value) < 1e12
    return f"{value:.{decimals(value, digits)}f}" if plainly else f"{value:.{digits - 1}e}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def titled(words: str, unit: str) -> str:
    """For an axis or a column, as in "Loss (kW)"."""
    return capital(words) + f" ({unit})" * bool(unit)


def share(percent: float) -> str:
    """To a tenth. Only all is 100, and only none is 0."""
    inside = 1e-9 < percent < 100 - 1e-9
    return f"{min(max(percent, 0.1), 99.9) if inside else percent:.1f}".removesuffix(".0")


def natural_order(text: str) -> list[tuple[float, str]]:
    """A sort key under which 9 comes before 10, and 0.25 before 0.5."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", text)
    return [(float(part), "") if i % 2 else (0.0, part) for i, part in enumerate(parts)]


def p_value(p: float, equals: str = "") -> str:
    return "< 0.001" if p < 0.001 else f"{equals}{p:.3f}"
