"""Downloads: bounded in time and size, and cached only once they have been read.

An entry is one file, a line of JSON and then the body, so that one rename replaces both and
two processes never leave the halves of different downloads.
"""

import hashlib
import io
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import platformdirs
import requests
import urllib3

from ensofit.errors import DownloadError, InputError, Notice
from ensofit.files import write_atomically
from ensofit.loaders.containers import DamagedError, gunzipped
from ensofit.loaders.raw import MOST_BYTES, too_large
from ensofit.loaders.remote.catalogue import BUNDLED, CATALOGUE
from ensofit.version import FORMAT_VERSION, __version__

ATTEMPTS = 3
FIRST_PAUSE = 0.5
LONGEST_PAUSE = 30.0
DEFAULT_TIMEOUT = 10.0
# A whole download may last this many timeouts, so that a trickle cannot go on for ever.
TIMEOUTS_IN_DOWNLOAD = 30
Parsed = TypeVar("Parsed")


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


class _TemporaryError(DownloadError):
    def __init__(self, reason: str, retry_after: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


def obtain(url: str, parse: Callable[[bytes], Parsed]) -> tuple[Download, Parsed, list[Notice]]:
    """The newest copy of `url` that `parse` accepts: the provider's, or else the cached one."""
    cached = read_cache(url)
    try:
        download = _download(_mirrored(url), cached)
        parsed = parse(download.content)
    except (DownloadError, InputError) as error:
        if cached is None:
            if isinstance(error, InputError):
                raise InputError(f"{error} Nothing was cached.") from None
            raise DownloadError(
                f"Could not download {_shown(_mirrored(url))}: {error}. There is no cached copy. "
                f"Try again later, or work offline with the bundled record, {BUNDLED}."
            ) from None
        message = (
            f"The download failed ({str(error).rstrip('.')}), so this is the cached copy from "
            f"{cached.retrieved:%Y-%m-%d}, {cached.age}."
        )
        return cached, parse(cached.content), [Notice("cache-used", message)]
    try:
        write_cache(url, download)
    except InputError as error:
        message = f"The download was not cached. {error} ENSOFIT_CACHE_DIR sets the folder."
        return download, parsed, [Notice("not-cached", message)]
    return download, parsed, []


def _mirrored(url: str) -> str:
    """A provider's address on the mirror, if one is set. Other hosts are left alone."""
    mirror, parts = os.environ.get("ENSOFIT_MIRROR"), urlsplit(url)
    providers = {urlsplit(entry.url).netloc for entry in CATALOGUE.values() if entry.url}
    if not mirror or parts.netloc not in providers:
        return url
    return mirror.rstrip("/") + parts._replace(scheme="", netloc="").geturl()


def _shown(url: str) -> str:
    """The address without a password, which must not end up in a report."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _timeout() -> float:
    text = os.environ.get("ENSOFIT_TIMEOUT", str(DEFAULT_TIMEOUT))
    if not text.replace(".", "", 1).isdigit() or float(text) == 0:
        raise InputError(f"ENSOFIT_TIMEOUT must be a positive number of seconds, not {text!r}.")
    return float(text)


def _download(url: str, cached: Download | None) -> Download:
    for attempt in range(ATTEMPTS - 1):
        try:
            return _attempt(url, cached)
        except _TemporaryError as error:
            if error.retry_after > LONGEST_PAUSE:
                raise DownloadError(f"{error}, and to wait {error.retry_after:.0f} s") from None
            time.sleep(max(error.retry_after, FIRST_PAUSE * 2**attempt))
    return _attempt(url, cached)


def _attempt(url: str, cached: Download | None) -> Download:
    headers = {"User-Agent": f"ensofit/{__version__}", "Accept-Encoding": "gzip"}
    # Validators mean something only to the server that gave them.
    if cached and cached.url != _shown(url):
        cached = None
    if cached:
        conditions = {"If-None-Match": cached.etag, "If-Modified-Since": cached.last_modified}
        headers |= {name: value for name, value in conditions.items() if value}
    now = datetime.now(UTC).replace(microsecond=0)
    try:
        with requests.get(url, headers=headers, timeout=_timeout(), stream=True) as response:
            status = response.status_code
            if status == 304 and cached:
                return replace(cached, retrieved=now)
            reason = f"the server answered {status} {response.reason}"
            if status in (408, 429) or status >= 500:
                raise _TemporaryError(reason, _seconds(response.headers.get("Retry-After", "")))
            if status != 200:
                raise DownloadError(reason)
            validators = (response.headers.get(name) for name in ("ETag", "Last-Modified"))
            return Download(_whole_body(response, cached), _shown(url), now, *validators)
    except InputError:
        raise
    except ValueError as error:
        raise DownloadError(f"the address, or its redirect, is malformed ({error})") from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _TemporaryError(f"the server timed out after {_timeout():g} s") from None
    except requests.exceptions.SSLError:
        raise DownloadError("the server's certificate could not be verified") from None
    except requests.ConnectionError:
        raise _TemporaryError("there is no connection to the server") from None
    except urllib3.exceptions.HTTPError:
        raise _TemporaryError("the transfer was cut short") from None
    except requests.RequestException as error:
        raise DownloadError(str(error).rstrip(".")) from None


def _whole_body(response: requests.Response, cached: Download | None) -> bytes:
    """Without a stated length, a lost connection looks like the end of the file."""
    # urllib3 would unpack half of a gzip stream without complaint.
    packed = response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip")
    body = _body(response, decode=not packed)
    try:
        body = gunzipped(body) if packed else body
    except DamagedError:
        raise _TemporaryError("the transfer was cut short") from None
    delimited = packed or any(
        n in response.headers for n in ("Content-Length", "Transfer-Encoding")
    )
    if cached and not delimited and cached.content.startswith(body) and body != cached.content:
        raise _TemporaryError("the transfer was cut short")
    return body


def _body(response: requests.Response, decode: bool) -> bytes:
    announced = response.headers.get("Content-Length", "")
    if announced.isdigit() and int(announced) > MOST_BYTES:
        raise too_large()
    allowed = TIMEOUTS_IN_DOWNLOAD * _timeout()
    deadline, body = time.monotonic() + allowed, io.BytesIO()
    while chunk := response.raw.read1(1 << 16, decode_content=decode):
        body.write(chunk)
        if body.tell() > MOST_BYTES:
            raise too_large()
        if time.monotonic() > deadline:
            raise DownloadError(f"it took more than {allowed:g} s (ENSOFIT_TIMEOUT scales that)")
    return body.getvalue()


def _seconds(retry_after: str) -> float:
    if retry_after.strip().isdigit():
        return float(retry_after)
    try:
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0.0
