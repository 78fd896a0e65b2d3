"""Writing files so that an interruption never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ensofit.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` if all goes well."""
    # Not tempfile, whose files are private to their owner and would stay so after the rename.
    temporary = path.parent / f".{path.name}.{secrets.token_hex(4)}.tmp"
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: bytes) -> None:
    with replacing(Path(path)) as temporary:
        temporary.write_bytes(content)
