from __future__ import annotations

import shlex
from typing import Annotated

from typer import Argument

from eedmodel.cli.case_options import CaseOptions, Minimize
from eedmodel.cli.output import AsJson, show_json
from eedmodel.report.terminal import say


def convert(
    case: Annotated[str, Argument(metavar="IN", help="A built-in name or a file.")],
    out: Annotated[str, Argument(metavar="OUT", help="A .json, .toml, .xlsx, .csv or .tsv file.")],
    *,
    minimize: Minimize = None,
    changes: CaseOptions,
    as_json: AsJson = False,
) -> None:
    """Write a case in another format, without loss. A built-in case makes a template."""
    from eedmodel.io.export import export

    sides = export(changes.load(case, minimize), out)
    files = [out, *map(str, sides.values())]
    flags = [word for role, side in sides.items() for word in (f"--{role}", str(side))]
    command = shlex.join(["eedmodel", "solve", out, *flags])
    if as_json:
        show_json({"files": files, "command": command})
        return
    say(f"wrote {', '.join(files)}")
    if sides:
        say(f"{out} holds only the units. To read the whole case:\n{command}")
