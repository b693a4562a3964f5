"""Each guide's commands print what its page shows.

To put real outputs into the pages instead: EPHVAL_REWRITE_GUIDES=1 python -m pytest -m slow tests/test_guides.py
Then read the prose against them, and redraw the pictures with docs/guides/pictures.py.
"""

import os
import re
import shlex
import textwrap
from pathlib import Path

import pytest

from docs.guides.pictures import BLOCK, GUIDES, PICTURES, save
from tests.support import command

PAGES = sorted(path.stem for path in GUIDES.glob("*.md"))
NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
VERDICT_ROW = re.compile(r"^((?:pass|FAIL) .*\S) +\S+$", re.MULTILINE)
LEFT_OUT = re.compile(r"this once\.$|^Kernels: |^Results: |This happens once")
NOISE = re.compile(r"\(allowed \S+\)")


@pytest.fixture(scope="module", autouse=True)
def _doubts_only_where_they_are_read():
    """Overrides the fixture that turns doubts off, since the guides show them."""


def printed_by(line):
    """What a page shows of a command: its output without the routine notices, and with long lines folded."""
    words, file = shlex.split(line, comments=True)[1:], None
    if ">" in words:
        *words, _, file = words
    finished = command(*words, *["--no-report"] * (words[0] == "run"))
    assert finished.exit_code == line.endswith("# exits 1"), finished.output
    if file:
        Path(file).write_text(finished.stdout, encoding="utf-8")
    rows = (finished.stderr if file else finished.output).splitlines()
    rows = [row for row in rows if not LEFT_OUT.search(row)]
    return "".join(f"{part}\n" for row in rows for part in textwrap.wrap(row, 116, break_on_hyphens=False))


def words_and_numbers(output):
    """Without margins, which lose digits and follow from the columns before them, or a baseline's rounding noise."""
    parts = NUMBER.split(" ".join(NOISE.sub("", VERDICT_ROW.sub(r"\1", output)).split()))
    return parts[::2], [float(part) for part in parts[1::2]]


def agree(printed, shown):
    (words, numbers), (shown_words, shown_numbers) = words_and_numbers(printed), words_and_numbers(shown)
    return words == shown_words and numbers == pytest.approx(shown_numbers, rel=3e-3, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("guide", PAGES)
def test_the_commands_print_what_the_guide_shows(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, rewriting = GUIDES / f"{guide}.md", os.environ.get("EPHVAL_REWRITE_GUIDES")

    def followed(block):
        language, text = block.groups()
        if language != "console":
            save(language, text)
            return block[0]
        session = ""
        for entry in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            line, shown = entry.split("\n", 1)
            printed = printed_by(line)
            assert rewriting or agree(printed, shown), f"$ {line}\n{printed}\nbut the page shows\n{shown}"
            session += f"$ {line}\n{printed}"
        return f"```console\n{session}```"

    text = BLOCK.sub(followed, page.read_text(encoding="utf-8"))
    if rewriting:
        page.write_text(text, encoding="utf-8")


def test_outputs_may_differ_in_their_last_digits_only():
    shown = "PASSED  low: 4 runs\npass  close_approach.min_altitude_km   4/4  12.0511  12  0.0511\n"
    assert agree(shown.replace("0511", "0593"), shown)
    for old, new in [("12.0511", "12.1511"), ("4/4", "3/4"), ("PASSED", "FAILED"), ("runs", "runs; 1 doubt")]:
        assert not agree(shown.replace(old, new), shown)


@pytest.mark.parametrize("guide", PAGES)
def test_each_guide_has_a_small_picture_that_the_script_draws(guide):
    assert guide in PICTURES
    assert f"]({guide}.png)" in (GUIDES / f"{guide}.md").read_text(encoding="utf-8")
    assert (GUIDES / f"{guide}.png").stat().st_size < 80_000
