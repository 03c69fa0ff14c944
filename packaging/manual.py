"""Prints a manual page with a program's own help in it. Usage: manual.py TEMPLATE COMMAND..."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("\N{DAGGER}", r"\(dg")
    return r"\&" + re.sub(r"`([^`]*)`", r"\\fB\1\\fP", text)


def from_markdown(text: str) -> Iterator[str]:
    """Headings, paragraphs, and tables whose last column is prose."""
    headings: list[str] = []
    for line in text.splitlines():
        cells = [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        if line.startswith("#"):
            yield f".SS {line.lstrip('# ').replace('`', '')}"
        elif not line.startswith("|"):
            headings = []
            yield escaped(line) if line else ".PP"
        elif not headings:
            headings = cells
        elif not cells[0].startswith("---"):
            yield from (".TP", escaped(cells[0]), escaped(cells[-1]))
            yield from (escaped(f"{name}: {cell}.")
                        for name, cell in zip(headings[1:-1], cells[1:-1]) if cell)


def main(template: str, program: str, *arguments: str) -> None:
    text = subprocess.run([os.path.abspath(program), *arguments], check=True,
                          stdout=subprocess.PIPE, encoding="utf-8").stdout
    verbatim = [".nf", *map(escaped, text.splitlines()), ".fi"]
    lines = from_markdown(text) if "\n|" in text else verbatim
    print(Path(template).read_text().replace("@HELP@", "\n".join(lines)), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
