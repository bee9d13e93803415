"""Puts a finished set of files in place, whole or not at all, and spares every file that is not its own."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxassess.errors import InputError

MANIFEST = "checksums.json"  # of the files written, by which a later run knows them for its own
ALWAYS_WRITTEN = ("summary.json", "report.html", MANIFEST)
KINDS = {
    "assessment": "an assessment",
    "study": "a study's results",
    "projection": "a projection",
    "refpoints": "reference points",
    "comparison": "a comparison",
}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _listed(folder: Path) -> dict[str, str]:
    """The checksums that an earlier run left, of files inside the folder."""
    try:
        listed = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["jaxassess_sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    inside = {name: mark for name, mark in listed.items() if (folder / name).resolve().is_relative_to(folder.resolve())}
    return inside | {MANIFEST: _checksum(folder / MANIFEST)}


def replaceable(folder: Path, wanted: Iterable[str] = ALWAYS_WRITTEN) -> list[str]:
    """The unchanged files of an earlier run in `folder`. Refuses a folder where writing would destroy anything else."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing}: is a file, so results cannot be written to {folder}.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: cannot be written to. Choose another output folder.")
    listed = {name: mark for name, mark in _listed(folder).items() if (folder / name).is_file()}
    own = [name for name, mark in listed.items() if _checksum(folder / name) == mark]
    for name in (*listed, *wanted):
        if name not in own and os.path.lexists(folder / name):
            cause = "has been changed since jaxassess wrote it" if name in listed else "was not written by jaxassess"
            raise InputError(f"{folder / name}: {cause}, and would be lost. Move it, or choose another output folder.")
    return own


def require_room(folder: Path, kind: str, wanted: Iterable[str] = ALWAYS_WRITTEN) -> None:
    """Refuse a folder where writing would destroy anything but earlier results of the same `kind`."""
    if "summary.json" in replaceable(folder, wanted):
        held = json.loads((folder / "summary.json").read_text(encoding="utf-8")).get("kind", "assessment")
        if held != kind:
            raise InputError(f"{folder}: holds {KINDS.get(held, held)}, which would be lost. Choose another folder.")


@contextmanager
def staged(folder: Path, kind: str) -> Iterator[Path]:
    """A scratch folder whose files replace an earlier run's in `folder` once the block has ended without error."""
    require_room(folder, kind)
    try:
        home = folder if folder.is_dir() else folder.absolute().parent  # on the same disk, so that moves are renames
        home.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".jaxassess-", dir=home))
        try:
            new = scratch / "new"
            new.mkdir()
            yield new
            sums = {name: _checksum(new / name) for name in _files_in(new)}
            (new / MANIFEST).write_text(json.dumps({"jaxassess_sha256": sums}, indent=1), encoding="utf-8")
            if folder.is_dir():
                _swap(new, folder, scratch / "old")
            else:
                new.rename(folder)
        finally:
            shutil.rmtree(scratch / "new", ignore_errors=True)
            if not _files_in(scratch):  # else it holds earlier results that could not be moved back
                shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: results could not be written ({error.strerror}). Nothing was changed.") from error


def _swap(new: Path, folder: Path, old: Path) -> None:
    """Move the earlier files out and the new ones in, undoing it all on an error or an interrupt.

    summary.json leaves first and arrives last, so that even a killed process leaves no mixture that opens.
    """
    names = sorted(_files_in(new), key=lambda name: name == "summary.json")
    earlier = sorted(replaceable(folder, names), key=lambda name: name != "summary.json")
    moves = [(folder / name, old / name) for name in earlier] + [(new / name, folder / name) for name in names]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                target.rename(source)
        raise
    shutil.rmtree(old, ignore_errors=True)
    for parent in {(folder / name).parent for name in earlier} - {folder}:
        with suppress(OSError):
            parent.rmdir()  # only if it is now empty
