"""Making an output appear whole or not at all: where it may go, and which way of publishing its store needs."""

import re
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sparksynth.errors import InputError, listing
from sparksynth.io.run_folder import PRIVATE, RUN, FolderKind, is_stamped, read_json
from sparksynth.io.stores.place import Place, canonical
from sparksynth.io.write.by_copy import Copying
from sparksynth.io.write.by_rename import Renaming
from sparksynth.io.write.staging import Staging, Target

_LEVELS_UP = 4  # how far above an output a release is looked for


@dataclass(frozen=True)
class Destination:
    folder: Place
    kind: FolderKind
    overwrite: bool
    locate: Callable[[str], Place]
    private: Place | None = None
    inputs: Sequence[Place] = ()

    def check(self) -> None:
        """Undo any swap that was cut short, then refuse an output that may not be written."""
        for folder in (self.folder, self.private):
            if folder and re.fullmatch(r"\w+://[^/]*/?", folder.path):
                raise InputError(
                    f"{folder} is the root of a store, and a run is built beside its folder. Name a folder in it."
                )
        Renaming(self._target).recover()  # on an object store too, where an earlier sparksynth renamed
        Copying(self._target).recover()
        if self.private and (self.private.holds(self.folder) or self.folder.holds(self.private)):
            raise InputError("--private must be a folder apart from --output: neither may hold the other.")
        self._check_free()

    @contextmanager
    def staged(self) -> Iterator[Staging]:
        """Build inside this block; leaving it without an error publishes."""
        any_in_object_store = self.folder.is_object or (self.private and self.private.is_object)
        protocol = Copying(self._target) if any_in_object_store else Renaming(self._target)
        with protocol.staged(run=secrets.token_hex(8)) as staging:
            yield staging

    @property
    def _target(self) -> Target:
        return Target(self.folder, self.private, self.overwrite, self.locate, self._check_free)

    def _check_free(self) -> None:
        for folder, kind in ((self.folder, self.kind), (self.private, PRIVATE)):
            if folder is None:
                continue
            _check_outside_releases(folder)
            self._check_apart_from_inputs(folder)
            if folder.exists() and not _is_empty(folder):
                self._check_replaceable(folder, kind)

    def _check_apart_from_inputs(self, folder: Place) -> None:
        for source in self.inputs:
            if folder.holds(source):
                raise InputError(f"the output {folder} holds the input {source}. Choose another folder.")
            if source.is_folder() and source.holds(folder) and not is_stamped(source / RUN.mark):
                raise InputError(
                    f"the output {folder} is inside the input {source}, so a later run would read it. Choose "
                    "another folder."
                )

    def _check_replaceable(self, folder: Place, kind: FolderKind) -> None:
        strangers = kind.strangers(folder) if folder.is_folder() else None
        if strangers is None:
            raise InputError(
                f"{folder} exists and is not a sparksynth {kind.noun}, so not even --overwrite replaces it. "
                "Choose another folder."
            )
        if not self.overwrite:
            raise InputError(f"{folder} exists already. Give --overwrite to replace it.")
        if strangers:
            raise InputError(
                f"{folder} holds {listing(strangers)}, which --overwrite would delete. Move that away first."
            )
        if kind is PRIVATE:
            its_output = read_json(folder / "run.json").get("output") or ""
            if canonical(its_output) != canonical(self.folder.path):
                raise InputError(f"{folder} is the private folder of another output. Choose another --private.")


def _check_outside_releases(folder: Place) -> None:
    for above in folder.ancestors()[:_LEVELS_UP]:
        if is_stamped(above / "manifest.json"):
            raise InputError(f"{folder} is inside the release {above}, which may be shared. Choose another.")


def _is_empty(folder: Place) -> bool:
    """An object store may keep the marks of folders that hold nothing."""
    if not folder.is_folder():
        return False
    if folder.is_object:
        return not any(folder.walk())
    return not folder.names()
