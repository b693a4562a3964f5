"""junit.xml: a test case for each limit."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ephval.sweep.result import Result

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit(result: Result) -> str:
    name, verdict = result.scenario.name, result.verdict
    suites = Element("testsuites")
    suite = SubElement(suites, "testsuite", name=name)
    for row in verdict.itertuples():
        case = SubElement(suite, "testcase", classname=name, name=row.check)
        worst = f"{row.runs_passed} of {row.runs} runs pass. "
        worst += f"Run {row.worst_run} is worst, with {row.value:.9g} against {row.limit:.9g}."
        if row.passed:
            SubElement(case, "system-out").text = worst
        else:
            SubElement(case, "failure", message=worst)
    if verdict.empty:
        case = SubElement(suite, "testcase", classname=name, name="no run ends in error")
        if not result.passed:
            SubElement(case, "failure", message=result.runs.query("outcome == 'error'")["note"].iloc[0])
    for element in (suites, suite):
        element.attrib |= {"tests": str(len(suite)), "failures": str(len(suite.findall("*/failure"))), "errors": "0"}
    indent(suites)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("\ufffd", tostring(suites, "unicode")) + "\n"
