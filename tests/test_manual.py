"""The manual's examples run, its links lead somewhere, and it names every key and public name."""

import json
import re
import shlex
import shutil
import tomllib

import jsonschema
import pytest

import ephval
from tests.support import ROOT, SCENARIOS, SHORT_TOML, command

PAGES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
SLOW = {"design.md", "refinement.md", "tutorial.md"}
SCHEMA = json.loads((ROOT / "ephval/scenario.schema.json").read_text())


def blocks(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[pytest.mark.slow] * (page in SLOW)) for page in sorted(PAGES) if blocks(page)]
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
            jsonschema.validate(tomllib.loads((tmp_path / "mapper.toml").read_text()), SCHEMA)
            scenario = ephval.load("mapper.toml")
            assert "[kernels]" in text or "error" not in set(ephval.run(scenario).runs.outcome)


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", path.read_text(encoding="utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], path


def keys_of(schema):
    tables = {"": schema} | schema["$defs"]
    return {(name, key) for name, table in tables.items() for key in table["properties"]}


def test_every_key_and_public_name_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(PAGES.values())))
    names = [*ephval.__all__, *ephval.design.__all__, *ephval.plots.__all__]
    assert {key for _, key in keys_of(SCHEMA)} | set(names) <= words


def test_the_shipped_schema_is_current_accepts_the_examples_and_catches_slips():
    assert keys_of(json.loads(command("schema").stdout)) == keys_of(SCHEMA)
    for path in SCENARIOS.glob("*.toml"):
        jsonschema.validate(tomllib.loads(path.read_text()), SCHEMA)
    for old, new in [("duration_days", "duraton_days"), ('"body"', '"fixed"'), ("count = 2", "count = 0")]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(tomllib.loads(SHORT_TOML.replace(old, new)), SCHEMA)


def test_the_readmes_verdict_is_what_its_scenario_gives(tmp_path):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    keys, shown = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("toml", "console"))
    (tmp_path / "eight.toml").write_text(keys)
    printed = command("run", tmp_path / "eight.toml", "--no-report", "--out", tmp_path / "out").stdout
    assert " ".join(shown.split("\n", 1)[1].split()) in " ".join(printed.split())
