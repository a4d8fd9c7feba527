from __future__ import annotations

from typing import Annotated

from typer import Argument

import eedmodel as eed
from eedmodel.cli.output import AsJson, show_facts, show_json
from eedmodel.report.terminal import say, show_table


def cases(
    case: Annotated[str | None, Argument(metavar="[CASE]", help="Describe this one.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in cases, or give one's source and caveats."""
    from eedmodel.report.summaries import features, problem_facts

    problems = [eed.load(name) for name in ([case] if case else eed.case_names())]
    rows = [
        {
            "name": problem.name,
            "units": len(problem.units),
            "intervals": problem.intervals,
            "objectives": problem.objectives,
            "features": features(problem),
            "source": problem.source,
            "notes": problem.notes,
        }
        for problem in problems
    ]
    if as_json:
        show_json({"cases": rows})
    elif case:
        show_facts(problem_facts(problems[0]))
    else:
        about = [f"{', '.join([*p.pollutants, *features(p)])}. {p.source}" for p in problems]
        table = [
            (p.name, len(p.units), p.intervals, a) for p, a in zip(problems, about, strict=True)
        ]
        show_table(["case", "units", "intervals", "features and source"], table, prose=True)
        say("\n`eedmodel cases NAME` gives a case's caveats.")
