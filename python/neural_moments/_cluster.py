"""Runs the shards of a table or a coverage study on Dask. Files travel as bytes: no disk is shared."""

import tempfile
from pathlib import Path
from typing import Any

from . import _core
from ._call import AnyModel, call
from ._listener import Listener
from ._results import PathLike

Files = dict[str, bytes]
TABLE = "table.safetensors"


def _pack(folder: Path) -> Files:
    kept = (path for path in folder.rglob("*") if path.suffix in (".json", ".safetensors", ".toml"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in kept}


def _unpack(files: Files, folder: Path) -> None:
    # The plan goes first: a folder that holds anything else without one would be refused.
    for name in sorted(files, key=lambda name: name != "plan.json"):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(".tmp")
        temporary.write_bytes(files[name])
        temporary.replace(path)


def _shard(verb: str, model: AnyModel, options: dict[str, Any], earlier: Files) -> Files:
    """One `--shard`, on a worker, resumed from the files of an earlier run."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _unpack(earlier, folder)
        outcome = call(verb, model, None, folder, options)
        if verb == "generate":
            outcome.save(folder / TABLE)
        return _pack(folder)


def scatter(
    verb: str, model: AnyModel, client: Any, shards: int, out: PathLike | None, options: dict[str, Any]
) -> _core.Outcome:
    """Dask reruns the shard of a worker that dies. A coverage run keeps finished shards under `out`."""
    from distributed import as_completed

    if shards < 1:
        raise _core.InputError(f"shards is {shards}\n  fix: give at least 1")
    listener = Listener(options.get("quiet", False))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(out) / "shards" if out is not None and verb == "coverage" else Path(scratch)
        folders = {}
        for index in range(1, shards + 1):
            own = {"threads": 1, **options, "shard": f"{index}/{shards}", "quiet": True}
            earlier = _pack(root / str(index))
            folders[client.submit(_shard, verb, model, own, earlier, pure=False)] = root / str(index)
        try:
            for done, future in enumerate(as_completed(list(folders)), 1):
                _unpack(future.result(), folders[future])
                listener.progress("shards", done, shards)
        finally:
            client.cancel(list(folders))
        paths = [str(folder / TABLE if verb == "generate" else folder) for folder in folders.values()]
        return _core.merge(paths, out, listener)
