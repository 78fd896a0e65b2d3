"""The download cache.

An entry is one file, a line of JSON and then the body, so that one rename replaces both and
two processes never leave the halves of different downloads.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import platformdirs

from ensofit.files import write_atomically
from ensofit.version import FORMAT_VERSION


@dataclass(frozen=True)
class Download:
    content: bytes
    url: str
    retrieved: datetime
    etag: str | None = None
    last_modified: str | None = None

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def age(self) -> str:
        hours = (datetime.now(UTC) - self.retrieved).total_seconds() / 3600
        if hours < 2:
            return f"{hours * 60:.0f} minutes old"
        return f"{hours:.0f} hours old" if hours < 48 else f"{hours / 24:.0f} days old"


def _path_for(url: str) -> Path:
    folder = os.environ.get("ENSOFIT_CACHE_DIR") or platformdirs.user_cache_dir("ensofit")
    return Path(folder).expanduser() / f"{hashlib.sha256(url.encode()).hexdigest()[:32]}.download"


def read_cache(url: str) -> Download | None:
    """The cached copy, unless there is none or it is damaged."""
    try:
        line, _, content = _path_for(url).read_bytes().partition(b"\n")
        about = json.loads(line)
        retrieved = datetime.fromisoformat(about["retrieved"])
        download = Download(content, about["url"], retrieved, about["etag"], about["last_modified"])
        return download if download.sha256 == about["sha256"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_cache(url: str, download: Download) -> None:
    about = {
        "format_version": FORMAT_VERSION,
        "url": download.url,
        "retrieved": download.retrieved.isoformat(),
        "etag": download.etag,
        "last_modified": download.last_modified,
        "sha256": download.sha256,
    }
    write_atomically(_path_for(url), json.dumps(about).encode() + b"\n" + download.content)
