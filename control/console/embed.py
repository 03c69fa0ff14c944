"""Prints the console's files as C. Usage: embed.py FILE..."""

import sys
from pathlib import Path

TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


def entry(file: Path) -> str:
    path = "/" if file.name == "index.html" else f"/{file.name}"
    text = "".join(f"\\{byte:03o}" for byte in file.read_bytes())
    return f'    {{"{path}", "{TYPES[file.suffix]}", {{"{text}", {file.stat().st_size}}}}},'


def main() -> None:
    print('#include "control/console/assets.h"\n')
    print("const struct console_asset console_assets[] = {")
    for name in sys.argv[1:]:
        print(entry(Path(name)))
    print("    {0},\n};")


if __name__ == "__main__":
    main()
