"""Checks as JUnit XML, for CI systems."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bench.base.storage import write_atomically
from bench.engine.result import Check, Finding, epochs_text
from bench.report.blocks import number

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(
    path: Path,
    name: str,
    checks: Sequence[Check] = (),
    findings: Sequence[Finding] = (),
    errors: Sequence[str] = (),
) -> None:
    """One test case a check. A bench that could not measure is an error, never a failure."""
    checks = () if errors else checks
    is_unchecked = not checks and not errors
    root = Element("testsuites")
    suite = SubElement(
        root,
        "testsuite",
        name=name,
        tests=str(len(checks) or 1),
        failures=str(sum(check.verdict == "fail" for check in checks)),
        errors=str(int(bool(errors))),
        skipped=str(int(is_unchecked)),
    )
    if is_unchecked:
        case = SubElement(suite, "testcase", classname=name, name="limits")
        SubElement(case, "skipped", message="No limit applies, so nothing was checked.")
    if errors:
        case = SubElement(suite, "testcase", classname=name, name="bench")
        SubElement(case, "error", message=" ".join(errors))
    for check in checks:
        case = SubElement(suite, "testcase", classname=name, name=check.name)
        if check.verdict == "fail":
            failure = SubElement(case, "failure", message=check_text(check))
            failure.text = "\n".join(f"{finding.code}: {finding.message}" for finding in findings)
    indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, _NOT_XML.sub("?", tostring(root, "unicode")) + "\n")


def check_text(check: Check) -> str:
    bounds = [
        f"{word} {bound:g}"
        for word, bound in (("at least", check.min), ("at most", check.max))
        if bound is not None
    ]
    value = f"{number(check.value, '.5g')} {check.unit}".strip()
    if check.epochs:
        value += f" at its worst, and fails in {epochs_text(check.epochs)}"
    return f"{check.name} is {value}; it must be {' and '.join(bounds)}"
