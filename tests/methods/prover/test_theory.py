import re
from pathlib import Path

ROOT = Path(__file__).parents[3]
NO_BOUNDS = {"__init__.py", "clock.py", "features.py", "simplex.py", "warm_start.py"}


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_each_bounds_module_names_its_section_of_the_theory():
    lacking, broken = [], []
    for module in sorted((ROOT / "methods").rglob("*.py")):
        text = module.read_text(encoding="utf-8")
        named = re.findall(r"(docs/theory/[\w-]+\.md)#([\w-]+)", text)
        broken += [link for link in named if link[1] not in headings(ROOT / link[0])]
        if "prover" in module.parts and module.name not in NO_BOUNDS and not named:
            lacking.append(str(module.relative_to(ROOT)))
    assert (lacking, broken) == ([], [])
