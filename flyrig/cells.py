"""An analysis of several files, with means over the cells of each group."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.computing import dataset_for
from acquisition.errors import FileError
from analysis.arrays import Progress, no_progress, part_of
from analysis.cell_summaries import FileValues, by_group
from analysis.errors import DataError, FitError
from analysis.findings import findings_as_json
from analysis.result import Result
from analysis.showing import attributed
from flyrig.modelling import ModelAnalysis, name_of


class CellsAnalysis(ModelAnalysis):
    """Its source may be a list of files and folders. A file that fails is named and left out.

    The values are then each file's under `cells`, the `summary` of each group under `groups`, and
    that of all cells together at the top. The files take their turns in this process, as most
    take less time than a process needs to start, and a script's own models are known only here.
    """

    takes_several = True

    @abstractmethod
    def summarise(self, files: Sequence[FileValues]) -> dict[str, Any]:
        """The values over the cells of some files."""

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        results, errors = {}, {}
        sources = _by_name(source)
        for number, (name, each) in enumerate(sources.items()):
            own = part_of(progress, number, len(sources))
            own(0.0, f"Reading {name}")
            try:
                results[name] = replace(self.run_one(each, own), details=None)
            except (DataError, FitError, FileError) as error:
                errors[name] = error
        if not results:
            raise next(iter(errors.values()))
        return self._together(results, {name: str(error) for name, error in errors.items()})

    def run_one(self, source: Any, progress: Progress) -> Result:
        """The result of one file, with no summary."""
        return super().run(dataset_for(self, source), progress)

    def remarks(self, files: Sequence[FileValues]) -> list[str]:
        """What the user should know of these files taken together."""
        return []

    def _together(self, results: dict[str, Result], failures: dict[str, str]) -> Result:
        files = [FileValues.of(name, result) for name, result in results.items()]
        values = self.summarise(files) | {
            "groups": by_group(files, self.summarise),
            "cells": [
                {"file": name} | result.values | {"quality": findings_as_json(result.findings)}
                for name, result in results.items()
            ],
            "failures": [{"file": name, "cause": cause} for name, cause in failures.items()],
        }
        withheld = [result.withheld_by for result in results.values()]
        cautions = [f"{name} is left out. {cause}" for name, cause in failures.items()]
        cautions += [*self.remarks(files), *_cautions(results)]
        datasets = tuple(result.dataset for result in results.values())
        finding = withheld[0] if all(withheld) else None
        return Result(self, values, datasets, cautions=tuple(cautions), withheld_by=finding)


def is_several(source: Any) -> bool:
    """Whether it is a list or a folder, however few files that holds."""
    return Path(source).is_dir() if isinstance(source, str | Path) else isinstance(source, Sequence)


def _by_name(source: Any) -> dict[str, Any]:
    """Each file once, under a distinct name. A folder stands for its .h5 files."""
    found: dict[object, Any] = {}
    for each in (
        source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    ):
        if isinstance(each, str | Path):
            files = sorted(Path(each).glob("*.h5")) if Path(each).is_dir() else [Path(each)]
            found |= {file.resolve(): file for file in files}
        else:
            path = getattr(each, "path", None)
            found[path.resolve() if path else id(each)] = each
    if not found:
        raise DataError("No recording was found. Name files, or a folder that holds .h5 files.")
    named = {name_of(each): each for each in found.values()}
    if len(named) == len(found):
        return named
    return {
        f"{name_of(each)} {number}"
        if isinstance(key, int)
        else str(getattr(each, "path", each)): each
        for number, (key, each) in enumerate(found.items(), 1)
    }


def _cautions(results: dict[str, Result]) -> list[str]:
    """A report gives the reason itself if its only file is withheld."""
    own = []
    for name, result in results.items():
        finding = result.withheld_by if len(results) > 1 else None
        withheld = [f"The numbers are withheld. {finding.explanation}"] if finding else []
        own.append((name, [*result.cautions, *withheld]))
    return attributed(own)
