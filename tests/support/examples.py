"""Runs the `python` and `sh` blocks of a page of the manual, in order, in the working folder.

The Python blocks share one session, as they do for a reader. A `text` block that directly follows
one of them shows its output, and is compared with that. This file is run as a script, by the
interpreter of the environment that is being tested.
"""

import contextlib
import io
import re
import subprocess
import sys
from pathlib import Path

EXAMPLE = re.compile(
    r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)


def lines_not_in(shown, text):
    """The lines shown that the text lacks. `...` stands for anything, and blanks do not count."""
    text = " ".join(text.split())
    missing = []
    for line in shown.splitlines():
        parts = [re.escape(" ".join(part.split())) for part in line.split("...")]
        if not re.search(".*".join(parts), text):
            missing.append(line)
    return missing


def run(language, code, session):
    """Run one block, and return what it prints."""
    if language == "sh":
        command = ["bash", "-e", "-o", "pipefail", "-c", code]
        result = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if result.returncode:
            sys.exit(f"{code}failed, after printing\n{result.stdout}")
        return result.stdout
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, session)
    return output.getvalue()


if __name__ == "__main__":
    session = {"__name__": "__main__"}
    for language, code, shown in EXAMPLE.findall(Path(sys.argv[1]).read_text(encoding="utf-8")):
        printed = run(language, code, session)
        print(printed, end="", flush=True)
        if missing := lines_not_in(shown, printed):
            sys.exit(f"{code}does not print {missing}")
