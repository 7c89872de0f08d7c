import os
import re

import pytest

from ensemble.config.writing import reference
from tests.helpers import ROOT

PYTHON = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_config_reference_matches_the_schema():
    path = ROOT / "docs" / "config.md"
    head, title, keys = path.read_text(encoding="utf-8").partition("## Keys\n\n")
    if os.environ.get("EMDGW_UPDATE_DOCS"):
        path.write_text(head + title + reference(), encoding="utf-8")
    assert keys == reference(), "run this test once with EMDGW_UPDATE_DOCS=1"


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL)), names)
    assert names["h2omega"].max() > 0
    assert names["result"].summary["complete"] == 16


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
