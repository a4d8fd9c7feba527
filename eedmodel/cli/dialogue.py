"""A compromise, stepped through at a prompt."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from eedmodel.cli.output import check_destinations, show_facts, show_section
from eedmodel.cli.tradeoff_options import parse_goals
from eedmodel.cli.values import parse_numbers
from eedmodel.model.errors import InputError, unknown_name
from eedmodel.report.summaries import result_sections
from eedmodel.report.terminal import progress_bar, say
from eedmodel.report.tradeoffs import history_section, standing_section
from eedmodel.studies.tradeoffs.compromises import Compromise
from eedmodel.studies.tradeoffs.fronts import Front, front

_ENDINGS = ("done", "quit", "exit", "q")
_SYNONYMS = {"reservation": "reserve", "?": "help"}


class _Command(NamedTuple):
    argument: str
    meaning: str
    act: Callable[..., object]
    is_step: bool = False


class Dialogue:
    """`points` is the size of the front that plots show behind the steps."""

    def __init__(self, session: Compromise, points: int) -> None:
        self.session, self.points = session, points
        self._front: Front | None = None
        fuzzy = {
            "reserve": _Command(
                "NAME=X ...", "the least satisfaction, 0 to 1; 0 lifts it", self._reserve, True
            ),
            "goal": _Command(
                "NAME=LOW:HIGH ...", "full satisfaction at LOW, none at HIGH", self._goal, True
            ),
            "operator": _Command(
                "product|min", "what to maximise", lambda x: session.revise(operator=x), True
            ),
        }
        ica = {"improve": _Command("NAME", "less of it, more of the rest", session.improve, True)}
        self._commands = (fuzzy if session.method == "fuzzy" else ica) | {
            "undo": _Command("", "drop the last step", session.undo, True),
            "history": _Command("", "all steps", lambda: show_section(history_section(session))),
            "dispatch": _Command("", "the units' outputs", self._show_dispatch),
            "save": _Command("FILE", "write the steps, for --resume", self._save),
            "plot": _Command("FILE", "draw the steps", self._plot),
            "help": _Command("", "this list", self._help),
        }

    def hold(self) -> None:
        """Until `done`, the end of input, or Ctrl-C twice in a row at the prompt."""
        if sys.stdin.isatty():
            with suppress(ImportError):
                import readline  # noqa: F401  (importing it gives input() editing and history)
        self._help()
        self._show_step()
        warned = False
        while True:
            try:
                line = self._read()
            except EOFError:
                break
            except KeyboardInterrupt:
                if warned:
                    break
                warned = True
                say("\nType done, or press Ctrl-C again, to end with this step.")
                continue
            warned = False
            if line.lower() in _ENDINGS:
                break
            try:
                self._obey(line)
            except InputError as error:
                say(f"error: {error}", stderr=True)
            except KeyboardInterrupt:
                say("\ninterrupted; nothing has changed")
        say()

    def _read(self) -> str:
        say()
        line = input(f"{self.session.method}> ")
        if not sys.stdin.isatty():
            say(line)  # as a terminal would have shown it
        return line.strip()

    def _obey(self, line: str) -> None:
        if not line or line.startswith("#"):
            return
        word, *rest = line.split(maxsplit=1)
        name = _SYNONYMS.get(word.lower(), word.lower())
        if name not in self._commands:
            raise unknown_name("command", word, [*self._commands, "done"])
        command = self._commands[name]
        if bool(rest) != bool(command.argument):
            raise InputError(f"{name} takes {command.argument or 'nothing after it'}")
        if not command.is_step:
            command.act(*rest)
            return
        with progress_bar("solving"):
            command.act(*(text if "=" in command.argument else _unquoted(text) for text in rest))
        self._show_step()

    def _help(self) -> None:
        rows = [(f"{name} {c.argument}", c.meaning) for name, c in self._commands.items()]
        show_facts([*rows, ("done", "end with the last step")])

    def _show_step(self) -> None:
        show_section(standing_section(self.session))
        result = self.session.result
        plain_success = result.status == "optimal" and result.message.startswith("auto picked")
        say(": ".join(filter(None, (result.status, "" if plain_success else result.message))))

    def _show_dispatch(self) -> None:
        if self.session.result.outputs is None:
            raise InputError("this step has no dispatch")
        for section in result_sections(self.session.result):
            show_section(section)

    def _reserve(self, text: str) -> None:
        self.session.revise(reservation=parse_numbers(_pairs(text), "reserve"))

    def _goal(self, text: str) -> None:
        self.session.revise(goal=parse_goals(_pairs(text), "goal"))

    def _save(self, text: str) -> None:
        path = _path(text)
        check_destinations(path)
        self.session.save(path)
        say(f"saved {path}")

    def _plot(self, text: str) -> None:
        path = _path(text)
        check_destinations(None, path)
        self.draw(path)
        say(f"drew {path}")

    def draw(self, path: Path) -> None:
        session, names = self.session, self.session._names
        if self.points and (self._front is None or self._front.interrupted):
            with progress_bar("points of the front") as report:
                self._front = front(
                    session.problem,
                    max(self.points, len(names)),
                    objectives=names,
                    solver=session._series.run.name,
                    progress=report,
                    **session._series.keywords,
                )
        session.plot(path, front=self._front)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _path(text: str) -> Path:
    path = Path(_unquoted(text))
    try:
        return path.expanduser()
    except RuntimeError:  # ~name, and no such user
        return path


def _pairs(text: str) -> list[str]:
    try:
        return [word.rstrip(",") for word in shlex.split(re.sub(r"\s*([=:])\s*", r"\1", text))]
    except ValueError as error:
        raise InputError(f"{str(error).lower()} in {text}") from None
