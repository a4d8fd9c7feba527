from __future__ import annotations

from typing import Annotated

from typer import Argument, Exit, Option

from eedmodel.cli.output import AsJson, show_json
from eedmodel.report.terminal import progress_bar, say


def reproduce(
    paper: Annotated[
        str | None,
        Argument(help="dey, tsai, khamsawang, reddy or rani; by default all."),
    ] = None,
    *,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Runs of each repeated heuristic; by default 2 to 100, by table."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The first seed.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Rerun a paper with its own method, beside its figures and the proven optima."""
    from eedmodel.cli import INTERRUPTED
    from eedmodel.report.reproductions import show_reproduction
    from eedmodel.studies import reproduction

    with progress_bar("reproducing") as report:
        outcome = reproduction.reproduce(paper, runs=runs, seed=seed, progress=report)
    if as_json:
        show_json(outcome.to_dict())
    else:
        show_reproduction(outcome)
    if outcome.interrupted:
        say("interrupted: only the finished tables are shown", stderr=True)
        raise Exit(INTERRUPTED)
