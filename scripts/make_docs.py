"""Rewrites the docs' generated parts from the code's own tables. The tests say when to run it."""

import re
from pathlib import Path

import click

from pbovel_nc.checks import CODES
from pbovel_nc.cli import main
from pbovel_nc.cli.help import GROUPS, group_of
from pbovel_nc.dataset.templates import variable_templates
from pbovel_nc.fields import BY_NAME
from pbovel_nc.formats import FORMATS

DOCS = Path(__file__).parent.parent / "docs"
PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def variables():
    rows = []
    for name, attrs in variable_templates().items():
        units = "time" if "calendar" in attrs else attrs.get("units", "")
        column = f"`{BY_NAME[name].label}`" if name in BY_NAME else ""
        rows.append((f"`{name}`", attrs["long_name"], units, column))
    return table(("variable", "meaning", "units", "column"), *rows)


def formats():
    rows = []
    for format in FORMATS.values():
        is_read = "yes" if format.read else ""
        suffix = f"`{format.suffixes[0]}`" if format.write else ""
        rows.append((f"`{format.name}`", is_read, suffix, format.holds, format.checked_by))
    return table(("format", "read", "written as", "what is kept", "checked by"), *sorted(rows))


def findings():
    rows = [(f"`{code}`", *description) for code, description in CODES.items()]
    return table(("code", "severity", "meaning"), *rows)


def options():
    """A table for each group of options, under the headings that the help uses."""
    verbs_by_group = {heading: {} for heading in GROUPS}
    for name, verb in main.commands.items():
        for option in verb.params:
            if isinstance(option, click.Option):
                flags, _ = option.get_help_record(click.Context(verb))
                verbs_of_option = verbs_by_group[group_of(option)]
                verbs_of_option.setdefault((flags, option.help), []).append(name)
    verbs_by_group["Other options"] = verbs_by_group.pop("Options")
    sections = [
        f"## {heading}\n\n{option_table(verbs)}" for heading, verbs in verbs_by_group.items()
    ]
    return "\n".join(sections)


def option_table(verbs_of_option):
    rows = []
    for (flags, meaning), verbs in verbs_of_option.items():
        flags = flags.replace("|", r"\|")  # a bar would end the table's cell
        rows.append((f"`{flags}`", meaning, ", ".join(verbs)))
    return table(("option", "meaning", "verbs"), *rows)


def regenerated(page):
    parts = {part.__name__: part for part in (variables, formats, findings, options)}
    text = page.read_text(encoding="utf-8")
    return PART.sub(lambda match: match[1] + parts[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page), encoding="utf-8")
