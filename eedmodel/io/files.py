"""Case files, told apart by their endings."""

from __future__ import annotations

from pathlib import Path

import tomli_w

from eedmodel.io.documents import read_json, read_toml, write_json
from eedmodel.io.schema import from_document, to_document
from eedmodel.io.text import PathName, write_text
from eedmodel.model.errors import located, unknown_name
from eedmodel.model.problem import Problem

ENDINGS = (".json", ".toml")


def _ending(path: PathName) -> str:
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        with located(path):
            raise unknown_name("file ending", ending, ENDINGS)
    return ending


def read_case(path: PathName) -> Problem:
    read = read_json if _ending(path) == ".json" else read_toml
    with located(path):
        return from_document(read(path), Path(path).parent)


def write_case(problem: Problem, path: PathName) -> None:
    if _ending(path) == ".json":
        write_json(path, to_document(problem))
    else:
        write_text(path, tomli_w.dumps(to_document(problem)))
