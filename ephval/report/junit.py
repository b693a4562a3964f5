"""junit.xml: a test case for each limit."""

import re
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

if TYPE_CHECKING:
    from ephval.results.result import Result

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def of_result(result: "Result", strict: bool = False) -> str:
    name, verdict, shares = result.scenario.name, result.verdict, result.shares()
    suite = Element("testsuite", name=name)
    for row in verdict.itertuples():
        case = SubElement(suite, "testcase", classname=name, name=row.check)
        worst = f"{row.runs_passed} of {row.runs} runs pass. "
        worst += f"Run {row.worst_run} is worst, with {row.value:.9g} against {row.limit:.9g}. "
        worst = (worst + shares.get(row.joint_check, "")).strip()
        if row.passed:
            SubElement(case, "system-out").text = worst
        else:
            SubElement(case, "failure", message=worst)
    if verdict.empty:
        case = SubElement(suite, "testcase", classname=name, name="no run ends in error")
        if not result.passed:
            SubElement(case, "failure", message=result.runs.query("outcome == 'error'")["note"].iloc[0])
    for number, doubt in enumerate(result.doubts.itertuples(), 1):
        case = SubElement(suite, "testcase", classname=name, name=f"doubt {number}: {doubt.topic}")
        if doubt.accepted:
            SubElement(case, "system-out").text = f"Accepted: {doubt.message}"
        else:
            SubElement(case, "failure" if strict else "skipped", message=doubt.message)
    for number, warning in enumerate(result.warnings, 1):
        SubElement(SubElement(suite, "testcase", classname=name, name=f"warning {number}"), "system-out").text = warning
    for assumption in result.assumptions:
        SubElement(SubElement(suite, "testcase", classname=name, name="assumption"), "system-out").text = assumption
    return _document(suite)


def of_error(name: str, message: str) -> str:
    """For a scenario that gave no verdict, so that no reader takes the absence of failures for a pass."""
    suite = Element("testsuite", name=name)
    SubElement(SubElement(suite, "testcase", classname=name, name="gives a verdict"), "error", message=message)
    return _document(suite)


def _document(suite: Element) -> str:
    suites = Element("testsuites")
    suites.append(suite)
    counts = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for element in (suites, suite):
        element.attrib |= {name: str(len(suite.findall(path))) for name, path in counts.items()}
    indent(suites)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("\ufffd", tostring(suites, "unicode")) + "\n"
