"""The pages' templates, which share a style sheet and escape all text."""

import jinja2

from rmdp_dist.report.formatting import number, supported, with_interval


def page_template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader(__package__, "")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return pages.get_template(
        name, globals={"number": number, "supported": supported, "with_interval": with_interval}
    )
