"""Runs the shards of a table or a coverage study on Dask. Files travel as bytes: no disk is shared."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import _core
from ._call import AnyModel, call
from ._listener import Listener
from ._model_file import in_memory
from ._results import Net, PathLike

Files = dict[str, bytes]
TABLE = "table.safetensors"
RESULT = "result.json"


def _pack(folder: Path) -> Files:
    kept = (path for path in folder.rglob("*") if path.suffix in (".json", ".safetensors", ".snm", ".toml"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in kept}


def _unpack(files: Files, folder: Path) -> None:
    # The plan goes first, since a folder without one is refused, and the result last, since it marks the end.
    for name in sorted(files, key=lambda name: (name != "plan.json", name == RESULT)):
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


def _with_shared_inputs(model: AnyModel, options: dict[str, Any]) -> dict[str, Any]:
    """The options with the nets and selection of a coverage run, so that no worker makes its own."""
    outcome = call("prepare", model, None, None, options)
    found = json.loads(outcome.json())
    shared = {**options, "net": None, "nets": [Net.load(contents) for contents in outcome.buffers()] or None}
    if found["selected"]:
        shared |= {"selection": None, "selected": found["selected"]}
    if found["surrogate"] is not None:
        shared["surrogate"] = None
        shared["msm.surrogate"] = found["surrogate"]
    if found["simulation_seconds"] is not None:
        shared["simulation_seconds"] = found["simulation_seconds"]
    return shared


def scatter(
    verb: str, model: AnyModel, client: Any, shards: int, out: PathLike | None, options: dict[str, Any]
) -> _core.Outcome:
    """Dask reruns the shard of a worker that dies. A coverage run keeps finished shards under `out`."""
    if not isinstance(shards, int) or shards < 1:
        raise _core.InputError(f"shards is {shards!r}\n  fix: give a whole number of 1 or more")
    if not hasattr(client, "submit"):
        raise _core.InputError(f"`client` cannot be {client!r}\n  fix: give a dask.distributed.Client")
    listener = Listener(options.get("quiet", False))
    model = in_memory(model) or model
    if verb == "coverage":
        options = _with_shared_inputs(model, options)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(out) / "shards" if out is not None and verb == "coverage" else Path(scratch)
        parts = {
            root / str(index): {"threads": 1, **options, "shard": f"{index}/{shards}", "quiet": True}
            for index in range(1, shards + 1)
        }
        finished = [folder for folder in parts if (folder / RESULT).exists()]
        # Resuming one here refuses other settings, and merging holds the rest to that one's.
        for folder in finished[:1]:
            call(verb, model, None, folder, parts[folder])
        pending = {folder: own for folder, own in parts.items() if folder not in finished}
        for done, _ in enumerate(_collect(verb, model, client, pending), len(finished) + 1):
            listener.progress("shards", done, shards)
        paths = [str(folder / TABLE if verb == "generate" else folder) for folder in parts]
        return _core.merge(paths, out, listener)


def _collect(verb: str, model: AnyModel, client: Any, pending: dict[Path, dict[str, Any]]) -> Iterator[Path]:
    """Runs the shards, and gives each one's folder when its files are in it."""
    from distributed import as_completed

    folders = {
        client.submit(_shard, verb, model, options, _pack(folder), pure=False): folder
        for folder, options in pending.items()
    }
    try:
        for future in as_completed(list(folders), loop=client.loop):
            files = future.result()
            folder = folders.pop(future)
            # Dask would make a result again if it were still wanted when its worker left.
            future.release()
            _unpack(files, folder)
            yield folder
    finally:
        client.cancel(list(folders))
