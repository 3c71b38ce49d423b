"""From files and folders to the results of all their recordings."""

from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from acquisition.computing import compute_result
from acquisition.errors import FileError
from acquisition.recording import open_recording
from acquisition.sources import source_of_recording
from acquisition.toml_files import load_protocol
from analysis.arrays import Progress, no_progress
from analysis.catalogue import analysis_class
from analysis.declaration import BaseAnalysis
from analysis.errors import DataError, FitError
from analysis.result import plain
from analysis.source import Source
from flyrig.batch.store import ResultStore
from flyrig.batch.workers import on_cluster, on_local_processes
from stimulus.protocol import built_in_protocols

_SOURCE = TypeAdapter(Source)


@dataclass(frozen=True)
class Batch:
    """The results of one analysis on many recordings, in the order in which they were named."""

    results: list[dict[str, Any]]
    """For each recording, its result's `data`."""

    failures: dict[str, str]
    """Each file that could not be analysed, and why."""

    skipped: list[str]
    """Recordings in the folders that are of other kinds of protocol."""

    reused: int = 0
    """How many of the results an earlier run had finished."""

    sources: list[Source] = field(default_factory=list)
    """For each result, its file, fly, cell and protocol."""

    numbers: list[list[dict[str, Any]]] = field(default_factory=list)
    """For each result, the rows of its `table()`."""

    def rows(self) -> list[dict[str, Any]]:
        """Of light levels, the tidy table: a row for each level of each recording."""
        return [row for result in self.results for row in tidy_rows(result)]


def tidy_rows(result: dict[str, Any]) -> list[dict[str, Any]]:
    names = ("file", "started", "protocol", "simulated", "response_unit", "light_unit")
    shared = {name: result[name] for name in names} | result["subject"]
    kinds = dict.fromkeys(f"{each['kind']} ({each['action']})" for each in result["quality"])
    return [shared | level | {"findings": "; ".join(kinds)} for level in result["levels"]]


def compute_many(
    kind: str,
    paths: Iterable[str | Path] | str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: Progress = no_progress,
    **settings: Any,
) -> Batch:
    """`compute` on files, and on the recordings in folders, in parallel.

    A bad file is listed in `failures`, and the rest go on. Each result is kept as it comes, and
    is used again while its file is unchanged.

    Parameters
    ----------
    kind : str
        The analysis.
    paths : path or iterable of paths
        Recordings, or folders that hold them.
    workers : int, optional
        How many local processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask cluster to use instead. It must see the same paths.
    fresh : bool
        Whether to do finished files again.
    progress : callable
        Is told the fraction done and what is being done.
    **settings
        The analysis's own.

    Returns
    -------
    Batch
        Each file's result, or why it has none.
    """
    analysis = analysis_class(kind).of(**settings)
    files, skipped = _find(analysis, [paths] if isinstance(paths, str | Path) else paths)
    store = ResultStore(analysis)
    outcomes: dict[Path, dict[str, Any] | str] = {}
    if not fresh:
        outcomes = {file: kept for file in files if (kept := store.get(file))}
    reused = len(outcomes)
    stamps = {file: store.stamp(file) for file in files if file not in outcomes}
    # The files already keep every core busy.
    alone = {"workers": 1} if "workers" in type(analysis).model_fields else {}
    task = partial(_computed, kind, settings | alone)
    if scheduler and stamps:
        coming = on_cluster(task, list(stamps), scheduler)
    else:
        coming = on_local_processes(task, list(stamps), workers)
    progress(reused / len(files), f"{reused} of {len(files)} files")
    with closing(coming):
        for file, outcome in coming:
            outcomes[file] = outcome
            if isinstance(outcome, dict):
                store.put(file, stamps[file], outcome)
            progress(len(outcomes) / len(files), f"{len(outcomes)} of {len(files)} files")
    ordered = [(str(file), outcomes[file]) for file in files]
    done = [outcome for _, outcome in ordered if isinstance(outcome, dict)]
    return Batch(
        results=[each["data"] for each in done],
        failures={file: outcome for file, outcome in ordered if isinstance(outcome, str)},
        skipped=list(map(str, skipped)),
        reused=reused,
        sources=[_SOURCE.validate_python(each["source"]) for each in done],
        numbers=[each["numbers"] for each in done],
    )


def _computed(kind: str, settings: dict[str, Any], file: Path) -> dict[str, Any] | str:
    """A result as JSON values, or why there is none."""
    try:
        result = compute_result(analysis_class(kind).of(**settings), file)
        source = Source(file)
        if result.datasets:
            source = replace(result.dataset.source, played=(), response=result.dataset.output_name)
        return {
            "data": result.data,
            "numbers": plain(result.rows()),
            "source": _SOURCE.dump_python(source, mode="json"),
        }
    except (FileError, DataError, FitError) as error:
        return str(error)
    except Exception as error:
        # Whatever one file provokes, the others are still wanted.
        return f"{file} could not be analysed ({type(error).__name__}: {error})."


def _find(analysis: BaseAnalysis, paths: Iterable[str | Path]) -> tuple[list[Path], list[Path]]:
    """The files to analyse, each once, and those that are passed over."""
    wanted: dict[Path, bool] = {}
    named = [Path(path) for path in paths]
    for path in named:
        if not path.is_dir():
            wanted[path.resolve()] = True
            continue
        for file in sorted(path.rglob("*.[hH]5")):
            if file.is_file() and not file.name.startswith("."):
                wanted.setdefault(file.resolve(), _is_for(analysis, file))
    if not any(wanted.values()):
        raise FileError(
            f"There is no recording for '{analysis.title}' in {', '.join(map(str, named))}. "
            "Name .h5 files, or folders that hold them."
        )
    return [f for f in wanted if wanted[f]], [f for f in wanted if not wanted[f]]


def _is_for(analysis: BaseAnalysis, file: Path) -> bool:
    """Of the recordings that it suits, one whose protocol names another analysis is passed over.

    A file that cannot be opened counts, so that its fault is reported.
    """
    with suppress(FileError):
        source = source_of_recording(open_recording(file))
        named = source.protocol.get("result", "mean")
        is_named_by_some = analysis.kind in _named_by_protocols()
        return named == analysis.kind or (
            analysis.suits(source) and (named == "mean" or not is_named_by_some)
        )
    return True


@cache
def _named_by_protocols() -> set[str]:
    return {load_protocol(path).result for path in built_in_protocols().values()}
