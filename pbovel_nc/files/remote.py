"""Reaches URLs through fsspec, and tells a server's fault from a file that is not there."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import FileError, MissingInputError, PboVelError, import_extra

# fsspec chains protocols with "::", as in simplecache::https://host/a.vel.
_URL = re.compile(r"(\w+::)*\w[\w+]+://")
_CLIENT_LIBRARIES = ("aiohttp", "aiobotocore", "botocore")
_PARTIAL_CONTENT = 206
_NEEDS_LOGIN = 401
_FORBIDDEN = 403
_NOT_FOUND = (404, 410)


def is_url(source: object) -> bool:
    return isinstance(source, str) and _URL.match(source) is not None


def is_http(url: str) -> bool:
    """Tell whether a URL leads to a web server, also at the end of a chain of protocols."""
    return _last_protocol(url) in ("http", "https")


def _last_protocol(url: str) -> str:
    protocols = re.findall(r"(?:^|::)([\w+]+)://", url)
    return str(protocols[-1]) if protocols else ""


def open_filesystem(url: str, storage_options: Mapping[str, Any]) -> tuple[Any, str]:
    """Return the fsspec file system of a URL, and the path within it."""
    fsspec = import_extra("fsspec", "remote")
    protocol = _last_protocol(url)
    if protocol not in fsspec.available_protocols() and protocol not in fsspec.registry:
        raise PboVelError(f"{url}: fsspec knows no protocol {protocol}://. Check its spelling.")
    with explain_errors(url):
        try:
            filesystem, path = fsspec.url_to_fs(url, **storage_options)
        except ImportError as error:  # fsspec's message names the package.
            raise PboVelError(f"{url}: the driver for this URL is missing. {error}") from error
        filesystem.invalidate_cache()  # Another program may have written since the last listing.
    return filesystem, path


def with_http_guards(
    url: str, storage_options: Mapping[str, Any], keep_packed: bool = False
) -> dict[str, Any]:
    """Add the settings without which a part of a web server's file could pass for the whole.

    The HTTP client does not notice that a gzip reply was cut short. With `keep_packed` it leaves
    the reply packed, for `decompress`, which does notice.
    """
    if not is_http(url):
        return dict(storage_options)
    # The options for one protocol of a chain stand under its name.
    protocol, is_chain = _last_protocol(url), "::" in url.partition("?")[0]
    given = storage_options.get(protocol, {}) if is_chain else storage_options
    configured = import_extra("fsspec", "remote").config.conf
    settings = {**configured.get("http", {}), **configured.get("https", {}), **given}

    client = {**settings.get("client_kwargs", {}), "raise_for_status": _refuse_unasked_part}
    if keep_packed:
        client["auto_decompress"] = False
        # A zip archive is read in ranges of bytes, which a server must not pack.
        encoding = "identity" if url.startswith("zip") else "gzip"
        settings["headers"] = {**settings.get("headers", {}), "Accept-Encoding": encoding}
    settings["client_kwargs"] = client
    return {**storage_options, protocol: settings} if is_chain else settings


async def _refuse_unasked_part(response: Any) -> None:
    if response.status != _PARTIAL_CONTENT or "Range" in response.request_info.headers:
        return
    content_range = re.fullmatch(r"bytes 0-(\d+)/(\d+)", response.headers.get("Content-Range", ""))
    is_whole = content_range and int(content_range[1]) + 1 == int(content_range[2])
    if not is_whole:
        response.close()
        raise ConnectionError("the server sent only a part of the file (HTTP 206)")


@contextlib.contextmanager
def explain_errors(url: str) -> Iterator[None]:
    """Turn whatever a driver raises into an error that names the URL and the cause."""
    try:
        yield
    except PboVelError:
        raise
    except Exception as error:  # Each protocol has errors of its own.
        fault = network_fault(url, error)
        if fault:
            raise fault from error
        if isinstance(error, FileNotFoundError):
            raise MissingInputError(f"{url}: cannot be fetched: it is not found there.") from error
        raise FileError(f"{url}: cannot be fetched: {type(error).__name__}: {error}") from error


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
            is_from_client = type(cause).__module__.startswith(_CLIENT_LIBRARIES)
            if is_from_client or isinstance(cause, ConnectionError | TimeoutError):
                return FileError(f"{name}: cannot be fetched: {type(cause).__name__}: {cause}")
        elif status >= 400 and status not in _NOT_FOUND:
            answer = f"HTTP {status} {getattr(cause, 'message', cause)}".strip()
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
    response = getattr(error, "response", None)
    if isinstance(response, dict):  # This is an error of botocore, which s3fs uses.
        status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status if isinstance(status, int) else None
