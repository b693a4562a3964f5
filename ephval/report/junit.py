"""junit.xml: a test case for each limit."""

import math
import re
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

if TYPE_CHECKING:
    from ephval.results.result import Result

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def of_result(result: "Result", strict: bool = False) -> str:
    name, verdict, shares = result.scenario.name, result.verdict, result.shares()
    suite = Element("testsuite", name=name)
    for row in verdict.itertuples():
        case = SubElement(suite, "testcase", classname=name, name=row.check)
        value = "no value" if math.isnan(row.value) else f"{row.value:.9g}"
        limit = "" if math.isnan(row.limit) else f" against {row.limit:.9g}"
        worst = f"{row.runs_passed} of {row.runs} runs pass. Run {row.worst_run} is worst, with {value}{limit}. "
        worst = (worst + shares.get(row.joint_check, "")).strip()
        if row.passed:
            SubElement(case, "system-out").text = worst
        else:
            _add(case, "failure", f"{worst} {_story(result.runs.iloc[row.worst_run])}")
    if verdict.empty:
        case = SubElement(suite, "testcase", classname=name, name="no run ends in error")
        if not result.passed:
            _add(case, "failure", result.runs.query("outcome == 'error'")["note"].iloc[0])
    for number, doubt in enumerate(result.doubts.itertuples(), 1):
        case = SubElement(suite, "testcase", classname=name, name=f"doubt {number}: {doubt.topic}")
        if doubt.accepted:
            SubElement(case, "system-out").text = f"Accepted: {doubt.message}"
        else:
            _add(case, "failure" if strict else "skipped", doubt.message)
    for number, warning in enumerate(result.warnings, 1):
        SubElement(SubElement(suite, "testcase", classname=name, name=f"warning {number}"), "system-out").text = warning
    for assumption in result.assumptions:
        SubElement(SubElement(suite, "testcase", classname=name, name="assumption"), "system-out").text = assumption
    return _document(suite)


def of_error(name: str, message: str) -> str:
    """For a scenario that gave no verdict, so that no reader takes the absence of failures for a pass."""
    suite = Element("testsuite", name=name)
    _add(SubElement(suite, "testcase", classname=name, name="gives a verdict"), "error", message)
    return _document(suite)


def _story(run: Any) -> str:
    days = f" after {run.lifetime_days:.6g} days" * (run.outcome in ("impact", "escape"))
    ending = "survives" if run.outcome == "survived" else f"ends in {run.outcome}{days}"
    return f"It starts at {run.epoch_tdb} TDB and {ending}" + (f": {run.note.rstrip('.')}." if run.note else ".")


def _add(case: Element, kind: str, message: str) -> None:
    """Some readers show only the attribute, and some only the text."""
    SubElement(case, kind, message=message).text = message


def _document(suite: Element) -> str:
    suites = Element("testsuites")
    suites.append(suite)
    counts = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for element in (suites, suite):
        element.attrib |= {name: str(len(suite.findall(path))) for name, path in counts.items()}
    indent(suites)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("\ufffd", tostring(suites, "unicode")) + "\n"
