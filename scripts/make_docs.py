"""Rewrites the docs' generated parts from the code's own tables. The tests say when to run it."""

import re
from pathlib import Path

import click

from pbovel_nc.checks import CODES
from pbovel_nc.cli import main
from pbovel_nc.fields import BY_NAME
from pbovel_nc.formats import FORMATS
from pbovel_nc.model.templates import variable_templates

DOCS = Path(__file__).parent.parent / "docs"
PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def variables():
    def cells(name, attrs):
        units = "time" if "calendar" in attrs else attrs.get("units", "")
        column = f"`{BY_NAME[name].label}`" if name in BY_NAME else ""
        return f"`{name}`", attrs["long_name"], units, column

    rows = (cells(*item) for item in variable_templates().items())
    return table(("variable", "meaning", "units", "column"), *rows)


# For each format: what it holds, and which real program has read ours.
FORMAT_NOTES = {
    "vel": ("every segment, [byte for byte](text-formats.md)", ""),
    "csv": ("every segment and variable, and the frame", "OGR¹"),
    "sinex": (
        "every segment: XYZ, rates and their covariance, spans, DOMES",
        "LINZ's reader, GeodePy",
    ),
    "ssc": ("every segment: XYZ, rates, sigmas, spans, DOMES, the frame", ""),
    "midas": ("rates, sigmas, spans, and its statistics", ""),
    "geocsv": ("positions, rates, epochs, the frame", ""),
    "globk": ("lon lat ve vn adjE adjN se sn rho vu adjU su name", "velrot¹, cvframe¹"),
    "gmt": ("lon lat ve vn se sn rho name", "GMT 6.4"),
    "blocks": ("lon lat ve vn se sn rho 0 flag name", "Blocks¹"),
    "celeri": ("lon, lat, name, rates and sigmas with up, flag; `corr` is read", "celeri¹"),
    "strain2d": ("lon lat ve vn vu se sn su name", "Strain_2D¹"),
    "neokinema": ("lon lat ve vn se sn rho frame name", "a Fortran READ, OrbScore2¹"),
    "geojson": ("a point per station, with NEU rates, sigmas and correlations", "OGR"),
}


def formats():
    def cells(name, own):
        suffix = f"`{own.suffix}`" if own.write else ""
        return f"`{name}`", "yes" if own.read else "", suffix, *FORMAT_NOTES[name]

    rows = (cells(name, FORMATS[name]) for name in sorted(FORMATS, key=list(FORMAT_NOTES).index))
    return table(("format", "read", "written as", "what is kept", "checked by"), *rows)


def findings():
    return table(("code", "severity", "meaning"), *((f"`{c}`", *rest) for c, rest in CODES.items()))


def options():
    verbs = {}
    for name, verb in main.commands.items():
        for option in verb.params:
            if isinstance(option, click.Option):
                flags = option.get_help_record(click.Context(verb))[0].replace("|", r"\|")
                verbs.setdefault((f"`{flags}`", option.help), []).append(name)
    rows = (
        (flags, "all" if len(names) == len(main.commands) else ", ".join(names), text)
        for (flags, text), names in verbs.items()
    )
    return table(("option", "verbs", "meaning"), *rows)


def regenerated(page):
    parts = {part.__name__: part for part in (variables, formats, findings, options)}
    text = page.read_text(encoding="utf-8")
    return PART.sub(lambda match: match[1] + parts[match[2]]() + match[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page), encoding="utf-8")
