"""A report as one HTML file that needs no other."""

import base64
from importlib import metadata
from pathlib import Path

import jinja2

from acquisition.paths import check_new_file
from analysis.report import Picture, Report, Table


def report_html(report: Report) -> str:
    return _rendered("report.html.j2", report)


def report_fragment(report: Report) -> str:
    """The report without a page around it, for a notebook."""
    return _rendered("report_body.html.j2", report)


def _rendered(template: str, report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flyrig.rendering", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["picture"] = lambda part: isinstance(part, Picture)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode("ascii")
    return environment.get_template(template).render(
        report=report, version=metadata.version("flyrig")
    )


def save_report(report: Report, path: str | Path) -> None:
    """Write a report as one HTML file, with its figures inside.

    Parameters
    ----------
    report : Report
        What a result's `report()` returns.
    path : path
        The new file. An existing one is never overwritten.
    """
    check_new_file(path).write_text(report_html(report), encoding="utf-8")
