"""The manual's examples run, its links lead somewhere, and its reference is that of the source."""

import json
import re
import shlex
import shutil
import tomllib

import jsonschema
import pytest

import ephval
from tests.support import ROOT, SCENARIOS, SHORT_TOML, command
from tools import reference

DOCS = ROOT / "docs"
PAGES = {path.relative_to(DOCS).as_posix(): path.read_text(encoding="utf-8") for path in DOCS.rglob("*.md")}
SLOW = {"background/design.md", "reference/refinement.md", "tutorial.md"}
SCHEMA = json.loads((ROOT / "ephval/scenario.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def blocks(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


# The guides have tests of their own.
WITH_EXAMPLES = [page for page in sorted(PAGES) if blocks(page) and not page.startswith("guides/")]


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW)) for page in WITH_EXAMPLES]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "scenarios/short.toml").write_text(SHORT_TOML)
    for name in re.findall(r"scenarios/\w+\.toml", PAGES[page]):
        shutil.copy(ROOT / name, name)
    names, whole = {}, SHORT_TOML
    for language, text in blocks(page):
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.splitlines():
                finished = command(*shlex.split(line, comments=True)[1:])
                assert finished.exit_code == line.endswith("# exits 1"), finished.output
        else:
            # A fragment adds to a short scenario. One that names kernels to fetch can only be read.
            whole = text if text.startswith("format") else whole
            (tmp_path / "mapper.toml").write_text(
                whole if text is whole else (whole if "[search]" in text else SHORT_TOML) + text
            )
            VALIDATOR.validate(tomllib.loads((tmp_path / "mapper.toml").read_text()))
            scenario = ephval.load("mapper.toml")
            assert "[kernels]" in text or "error" not in set(ephval.run(scenario).runs.outcome)


def test_links_lead_somewhere():
    broken = []
    for path in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", path.read_text(encoding="utf-8")):
            target = path.parent / file if file else path
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{path.name}: {file}#{anchor}")
    assert not broken


def anchors_of(path):
    return map(reference.anchor, re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE))


def keys_of(schema):
    tables = {"Scenario": schema} | schema["$defs"]
    return {
        (name, key): one.get("description")
        for name, table in tables.items()
        for key, one in table["properties"].items()
    }


def test_every_key_has_a_meaning_and_every_table_a_place_in_the_reference():
    assert not [key for key, meaning in keys_of(SCHEMA).items() if not meaning]
    assert set(SCHEMA["$defs"]) <= {table.__name__ for table in reference.HEADINGS}


def test_the_generated_pages_are_current():
    """They cannot be made while a public name or member has no docstring."""
    for path, text in reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run `python -m tools.reference`."


def test_a_public_name_without_a_docstring_is_refused(monkeypatch):
    monkeypatch.setattr(ephval.load, "__doc__", None)
    with pytest.raises(ValueError, match="no docstring"):
        reference.names_page()


def test_the_shipped_schema_is_current_accepts_the_examples_and_catches_slips():
    assert keys_of(json.loads(command("schema").stdout)) == keys_of(SCHEMA)
    VALIDATOR.check_schema(SCHEMA)
    for path in SCENARIOS.glob("*.toml"):
        VALIDATOR.validate(tomllib.loads(path.read_text()))
    for old, new in [("duration_days", "duraton_days"), ('"body"', '"fixed"'), ("count = 2", "count = 0")]:
        with pytest.raises(jsonschema.ValidationError):
            VALIDATOR.validate(tomllib.loads(SHORT_TOML.replace(old, new)))


@pytest.mark.parametrize("page", [pytest.param("README.md", marks=pytest.mark.slow), "docs/index.md"])
def test_the_verdict_shown_is_what_its_scenario_gives(page, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    keys, console = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("toml", "console"))
    typed, shown = console.split("\n", 1)
    scenario = tmp_path / typed.split()[-1]
    scenario.write_text(keys)
    printed = command("run", scenario, "--no-report", "--out", tmp_path / "out").stdout
    assert " ".join(shown.split()) in " ".join(printed.split())
