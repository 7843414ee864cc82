"""Every example in the README and the docs runs, and every public name is in them."""

import doctest
import re
from pathlib import Path

import pytest

import colloc

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```py" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_examples(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```py\w*\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert all(block.startswith(">>> ") for block in blocks)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("module", [colloc, colloc.plot, colloc.problems, colloc.testing], ids=lambda m: m.__name__)
def test_every_public_name_is_in_the_reference(module):
    page = "problems.md" if module.__name__ == "colloc.problems" else "api.md"
    text = " ".join(re.findall(r"`[^`\n]+`", (ROOT / "docs" / page).read_text("utf-8")))
    assert [name for name in module.__all__ if not re.search(rf"\b{name}\b", text)] == []
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "tutorials" / "README.md"]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
