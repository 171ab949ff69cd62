"""Puts the built command into the wheel."""

import re
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parents[2]
BUILT = ROOT / "apps/cli/dist"
SIBLING = re.compile(r"""["']\./([\w-]+\.js)["']""")


def command_files() -> set[str]:
    """main.js and all that it leads to, which leaves out the JavaScript library in the same folder."""
    found, waiting = set(), ["main.js"]
    while waiting:
        name = waiting.pop()
        if name not in found and (BUILT / name).is_file():
            found.add(name)
            text = (BUILT / name).read_text(encoding="utf-8")
            waiting += SIBLING.findall(text.replace("\\\n", ""))  # The bundler breaks lines inside strings too.
    return found


class CommandHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        names = command_files()
        if not names:
            raise RuntimeError(f"The command is not built. Run `npm run build` in {ROOT}.")
        sources = [*(BUILT / name for name in sorted(names)), BUILT / "licences.txt", ROOT / "LICENSE"]
        build_data["force_include"] |= {str(source): f"girsanov/command/{source.name}" for source in sources}
