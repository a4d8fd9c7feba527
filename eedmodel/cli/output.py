"""What commands print: tables, or with --json one object and nothing else."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eedmodel.report.terminal import say, show_table

if TYPE_CHECKING:
    from eedmodel.model.result import Result

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
NO_ANSWER = 1


def show_json(document: Any) -> None:
    from eedmodel.model.result import json_ready

    print(json.dumps(json_ready(document), allow_nan=False))


def show_facts(facts: Iterable[tuple[str, str]]) -> None:
    pairs = list(facts)
    width = max(len(name) for name, _ in pairs)
    for name, text in pairs:
        say(f"{name:<{width}}  {text}")


def show_result(result: Result) -> None:
    from eedmodel.report.summaries import result_facts, result_sections

    show_facts(result_facts(result))
    for title, header, rows in result_sections(result):
        show_table(header, rows, title=title, prose=header[-1] == "what")


def finish(succeeded: bool) -> None:
    if not succeeded:
        raise typer.Exit(NO_ANSWER)
