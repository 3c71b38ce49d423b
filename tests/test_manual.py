"""The manual's commands and code, run as a reader would run them."""

import re
import shlex
import shutil
import warnings
from pathlib import Path

import pytest

import flyrig

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(sh|python|toml)( [\w.-]+)?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks_of(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    warnings.simplefilter("default", UserWarning)


@pytest.mark.parametrize("page", [*filter(blocks_of, PAGES)], ids=lambda page: page.name)
def test_the_blocks_of_a_page_run_in_order(page, cli, levels_recording):
    """A TOML block with a name after its fence is the file that later blocks use."""
    shutil.copy(levels_recording.path, "cell.h5")
    names = {}
    for language, file_name, text in blocks_of(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "toml" and file_name:
            Path(file_name.strip()).write_text(text, encoding="utf-8")
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                if words := shlex.split(line, comments=True):
                    assert words[0] == "flyrig", line
                    outcome = cli(*words[1:])
                    assert outcome.status == 0, f"{line}\n{outcome.err}"


def test_every_public_name_is_in_the_manual_and_loads():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\|.*", page.partition("## Names")[2], re.MULTILINE)
    listed = re.findall(r"`(\w+)`", "".join(rows))

    assert sorted(listed) == flyrig.__all__
    assert all(getattr(flyrig, name) for name in listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
