"""Fetches URLs through fsspec, and tells a server's fault from a file that is not there."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ..errors import FileError, MissingInputError, PboVelError, import_extra
from ..limits import Limits
from .compression import Sieve, read_bounded
from .stores import ZARR_MARKERS

# fsspec chains protocols with "::", as in simplecache::https://host/a.vel. Each part is a link.
_URL = re.compile(r"(\w+::)*\w[\w+]+://")
_LOCAL_PROTOCOL = re.compile(r"^(file|local):(//(localhost(?=/))?)?")
_NEEDS_LOGIN = 401
_FORBIDDEN = 403
_NOT_FOUND = (404, 410)


def is_url(source: object) -> bool:
    return isinstance(source, str) and _URL.match(source) is not None


def local_paths(source: str) -> list[Path]:
    """Return the local files that a name may mean, also through a chain of protocols."""
    if not is_url(source):
        return [_real_path(source)]
    paths = []
    for link in source.split("::"):
        name = _LOCAL_PROTOCOL.sub("", link)
        if not is_url(name):
            paths += [_real_path(name), _real_path(unquote(name))]
    return paths


def _real_path(name: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(name)))


def fetch(url: str, limits: Limits, sieve: Sieve | None) -> bytes:
    """Return the bytes at a URL, still compressed if the server sent them so."""
    fsspec = import_extra("fsspec", "remote")
    try:
        filesystem, path = fsspec.url_to_fs(url, **_http_settings(url, fsspec.config.conf))
        # A block size of 0 streams, which works on servers without range requests.
        options = {"block_size": 0} if url.startswith("http") else {}
        with filesystem.open(path, "rb", **options) as stream:
            return read_bounded(stream, url, limits, sieve)
    except PboVelError:
        raise
    except Exception as error:  # Each protocol has errors of its own.
        fault = network_fault(url, error)
        if fault:
            raise fault from error
        if isinstance(error, FileNotFoundError):
            raise MissingInputError(f"{url}: cannot be fetched: it is not found there.") from error
        raise FileError(f"{url}: cannot be fetched: {type(error).__name__}: {error}") from error


def _http_settings(url: str, configured: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that leave a gzip reply packed, on top of the user's own for fsspec.

    The HTTP client would not notice that a packed reply was cut short, but `decompress` does.
    """
    last_link = url.rpartition("::")[2]
    protocol = last_link.partition("://")[0]
    if protocol not in ("http", "https"):
        return {}
    users_settings = configured.get("http", {}) | configured.get("https", {})
    client_settings = users_settings.get("client_kwargs", {})
    headers = users_settings.get("headers", {})
    # A zip archive is read in ranges of bytes, which a server must not pack.
    encoding = "identity" if url.startswith("zip") else "gzip"
    settings = {
        "client_kwargs": client_settings | {"auto_decompress": False},
        "headers": headers | {"Accept-Encoding": encoding},
    }
    return {protocol: settings}


def require_store(url: str, limits: Limits) -> None:
    """Raise an error unless there is a Zarr store at the URL.

    Some hosts answer 403 for a key that is absent, as S3 does without the right to list. So that
    answer counts as a refusal only if none of a store's marker files can be fetched.
    """
    refusal = None
    for marker in ZARR_MARKERS:
        try:
            fetch(_url_of_key(url, marker), limits, None)
            return
        except MissingInputError:
            continue
        except FileError as error:
            if not is_absent_key(error):
                raise
            refusal = refusal or error
    raise refusal or MissingInputError(f"{url}: cannot be fetched: no Zarr store is found there.")


def _url_of_key(store_url: str, key: str) -> str:
    if store_url.startswith("zip"):
        # In zip://a.zarr::https://host/a.zip, the store's path is in the first link.
        store, separator, archive = store_url.partition("::")
        return f"{store.rstrip('/')}/{key}{separator}{archive}"
    return f"{store_url.rstrip('/')}/{key}"


def is_absent_key(error: BaseException) -> bool:
    """Tell whether the server's answer may only mean that a store has no such key."""
    for cause in _causes(error):
        # fsspec's object stores, such as s3fs, raise PermissionError for the answer 403.
        if isinstance(cause, PermissionError) or _http_status(cause) in (_FORBIDDEN, *_NOT_FOUND):
            return True
    return False


def network_fault(name: str, error: BaseException) -> FileError | None:
    """Return an error that names the fault of a server or a connection, or None if there is none.

    fsspec reports such a fault as a missing file, so the error's causes are searched for it.
    """
    if not is_url(name):
        return None
    for cause in _causes(error):
        status = _http_status(cause)
        if status is None:
            is_from_client = type(cause).__module__.startswith("aiohttp")
            if is_from_client or isinstance(cause, ConnectionError | TimeoutError):
                return FileError(f"{name}: cannot be fetched: {type(cause).__name__}: {cause}")
        elif status >= 400 and status not in _NOT_FOUND:
            answer = f"HTTP {status} {getattr(cause, 'message', '')}".strip()
            is_refusal = status in (_NEEDS_LOGIN, _FORBIDDEN)
            fix = "It needs a login or permission." if is_refusal else "Try again later."
            return FileError(f"{name}: cannot be fetched: the server answers {answer}. {fix}")
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, then the error that led to it, and so on."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _http_status(error: BaseException) -> int | None:
    status = getattr(error, "status", None)
    return status if isinstance(status, int) else None
