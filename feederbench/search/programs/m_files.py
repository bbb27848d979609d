"""What can be told of an optimiser in MATLAB's language from its text, without running it."""

import re
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError

# The arguments of the common form, each with the other names under which it is found.
ARGUMENTS = {
    "N": r"n|np|n?pop\w*|\w*agents?(_?no)?|\w*(pop|swarm)_?size",
    "T": r"t|t_?max|\w*iter\w*|max_?(t|it|gen\w*|n?fes?|eval\w*)",
    "lb": r"lb|low\w*|(x|var)_?min",
    "ub": r"ub|up\w*|(x|var)_?max",
    "dim": r"d|nd|dim\w*|n_?vars?",
    "fobj": r"f|fhd|\w*obj\w*|\w*fun\w*|fitness|cost",
}
_FORMS = "function ... = NAME(N, T, lb, ub, dim, fobj), or function search(objective)"
_HEADER = re.compile(r"\s*function\b(?:[^=(\n]*=)?\s*[\w.]+[ \t]*(?:\((?P<arguments>[^)]*)\))?")
_BLOCK_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$", re.MULTILINE | re.DOTALL)
# A quote that follows a value transposes it, and any other opens a text.
_TEXT_OR_COMMENT = re.compile(r"""((?<![\w)\]}.'])'[^'\n]*'|"[^"\n]*"|\.\.\.)|[%#].*""")
_SEEDING = re.compile(
    r"""\brng\s*\(\s*[^)\s]|\brng +['"]?(shuffle|default|\d)|\bset(Global|Default)Stream\b"""
    r"""|\brandn?\s*\(\s*['"](seed|state|twister)['"]\s*,"""
)


class Sources(NamedTuple):
    folders: list[Path]  # the optimiser's own, and those within it that the code names
    files: list[Path]  # the optimiser, every .m file in those folders, and the data that they name


def arguments_of(path: Path) -> list[str]:
    """The arguments to pass, in its order: keys of ARGUMENTS, or `objective` alone."""
    if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        raise InputError(
            f"method={path}: MATLAB calls a function by the name of its file; rename the file to "
            "a letter followed by letters, digits or underscores"
        )
    header = _HEADER.match(re.sub(r"\.\.\..*\n", " ", _code(path)))
    if header is None:
        raise InputError(f"method={path}: it is a script; give the file that begins with {_FORMS}")
    names = re.findall(r"[\w~]+", header["arguments"] or "")
    if len(names) == 1 and names != ["varargin"]:
        return ["objective"]
    meant = [
        next((key for key, words in ARGUMENTS.items() if re.fullmatch(words, name, re.I)), name)
        for name in names[: len(ARGUMENTS)]
    ]
    if sorted(meant) in (sorted(ARGUMENTS), sorted(set(ARGUMENTS) - {"dim"})):
        return meant
    places = zip(names, meant, ARGUMENTS, strict=False)
    misplaced = any(len(name) > 1 and key != found in ARGUMENTS for name, found, key in places)
    if misplaced or (len(names) < len(ARGUMENTS) and "varargin" not in names):
        raise InputError(
            f"method={path}: cannot tell what to pass as ({', '.join(names)}); write it as {_FORMS}"
        )
    return list(ARGUMENTS)


def sources_of(path: Path) -> Sources:
    path = path.absolute()
    folders, files, code = [path.parent], [path], ""
    for folder in folders:
        entries = sorted(e for e in folder.iterdir() if not e.name.startswith("."))
        found = [e for e in entries if e.suffix == ".m" and e.is_file()]
        code += "\n".join(map(_code, found))
        files += [file for file in found if file != path]
        for entry in entries:
            name = entry.stem if entry.suffix == ".mat" else entry.name
            named = re.search(rf"""(['"/\\]|\b(load|addpath) +){re.escape(name)}\b""", code)
            if entry.is_dir() and not entry.is_symlink():
                implied = entry.name == "private" or entry.name[0] in "+@" or "genpath" in code
                folders += [entry] if implied or (named and any(entry.rglob("*.m"))) else []
            elif named and entry.is_file() and entry not in files:
                files.append(entry)
    return Sources(folders, files)


def reseeding(files: list[Path]) -> str:
    """Where the first file, or one that it calls, seeds the generator. Empty if none does."""
    called = files[:1]
    for file in called:
        code = _code(file)
        if found := _SEEDING.search(code):
            return f"{file.name}, line {code.count(chr(10), 0, found.start()) + 1}"
        words = set(re.findall(r"\w+", code))
        called += [f for f in files if f.suffix == ".m" and f.stem in words and f not in called]
    return ""


def _code(path: Path) -> str:
    """Without comments, and with each line in its place."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    return _TEXT_OR_COMMENT.sub(lambda found: found[1] or "", text)
