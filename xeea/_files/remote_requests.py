"""Make requests of a server or a cloud store: anonymously, with a time limit and retries."""

import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from xeea._errors import InputError
from xeea._extras import require_extra

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_Answer = TypeVar("_Answer")
# The pause before each further attempt at a failed request.
RETRY_SECONDS: tuple[float, ...] = (0.2, 0.5, 1.5, 4.0)
# How long a web server may stay silent. A large chunk may take longer, as long as it keeps coming.
SILENCE_SECONDS = 60.0
_RETRIES_IF_ABSENT = 2


class _Cloud(NamedTuple):
    """A kind of cloud storage, and how fsspec reads it without credentials."""

    protocols: tuple[str, ...]
    package: str
    anonymous: dict[str, object]
    credential_options: tuple[str, ...]  # a user who has set one of these has chosen for themselves
    signed_in: str  # the setting with which the package looks for the user's credentials


_CLOUDS = (
    _Cloud(
        ("gs", "gcs"),
        "gcsfs",
        {"token": "anon"},
        ("token",),
        """FSSPEC_GCS='{"token": "google_default"}'""",
    ),
    _Cloud(
        ("s3", "s3a"),
        "s3fs",
        {"anon": True},
        ("anon", "key", "username", "token", "profile", "session"),
        """FSSPEC_S3='{"anon": false}'""",
    ),
)


class AccessDeniedError(InputError):
    """Raised when a server refuses a request for lack of permission."""


def _protocols(url: str) -> list[str]:
    """The protocols of a URL: one, or several in an fsspec chain."""
    return [
        link.partition("://")[0] for link in url.split("::") if re.match(r"[\w+-]+(:/|$)", link)
    ]


def _cloud_of(*protocols: str) -> _Cloud | None:
    """The cloud storage that one of these protocols names, if any."""
    return next((cloud for cloud in _CLOUDS if set(cloud.protocols) & set(protocols)), None)


def _storage_options(protocol: str) -> dict[str, object]:
    """The options of a protocol's file system, where fsspec's configuration does not set them."""
    from fsspec.config import conf

    if cloud := _cloud_of(protocol):
        configured = {option for name in cloud.protocols for option in conf.get(name, {})}
        return {} if configured & set(cloud.credential_options) else cloud.anonymous
    if protocol in ("http", "https") and "timeout" not in conf.get(protocol, {}):
        import aiohttp

        limits = aiohttp.ClientTimeout(sock_connect=SILENCE_SECONDS, sock_read=SILENCE_SECONDS)
        return {"timeout": limits}
    return {}


def locate_url(url: str) -> tuple["AbstractFileSystem", str]:
    """The fsspec file system that serves a URL, and the path within it. Nothing is requested."""
    require_extra("fsspec", "zarr", "Reading a URL")
    import fsspec

    protocols = _protocols(url)
    try:
        options = {protocol: _storage_options(protocol) for protocol in protocols}
        is_chain = len(protocols) > 1
        file_system, path = fsspec.url_to_fs(
            url, **(options if is_chain else options[protocols[0]])
        )
    except (ImportError, ValueError, OSError) as error:
        if isinstance(error, ImportError) and (cloud := _cloud_of(*protocols)):
            raise InputError(
                f"reading {cloud.protocols[0]}:// needs {cloud.package}. Run: pip install "
                f"{cloud.package}"
            ) from error
        raise InputError(
            f"the URL '{url}' cannot be opened ({error}). Check its protocol, and install what "
            "fsspec needs for it."
        ) from error
    return file_system, path


def request_with_retries(
    request: Callable[[], _Answer], url: str, *, expected: bool = False
) -> _Answer | None:
    """Make a request, with pauses and further attempts if it fails; None if nothing is there.

    Where something is ``expected``, the answer that nothing is there is put to the test too.
    """
    attempt = 0
    while True:
        try:
            return request()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            if not expected or attempt >= min(_RETRIES_IF_ABSENT, len(RETRY_SECONDS)):
                return None
        except MemoryError:
            raise
        except Exception as error:  # each protocol has its own exceptions
            if _is_denial(error):
                raise _denied_error(url) from error
            if attempt == len(RETRY_SECONDS):
                raise InputError(
                    f"'{url}' could not be fetched in {attempt + 1} attempts ({_cause(error)}). "
                    "Check the connection and the server, and try again."
                ) from error
        time.sleep(RETRY_SECONDS[attempt])
        attempt += 1


def _status(error: Exception) -> object:
    """The HTTP status in an error of aiohttp or of gcsfs; None if it has none."""
    return vars(error).get("status") or vars(error).get("code")


def _is_denial(error: Exception) -> bool:
    """Whether an error says that the request is not permitted, which no retry would change."""
    is_forbidden = isinstance(error, OSError) and str(error).startswith("Forbidden")  # gcsfs
    return isinstance(error, PermissionError) or is_forbidden or _status(error) in (401, 403)


def _cause(error: Exception) -> str:
    """A few words on why a request failed."""
    if status := _status(error):
        return f"HTTP status {status}"
    return str(error).partition("\n")[0] or type(error).__name__


def _denied_error(url: str) -> AccessDeniedError:
    """The error for a request that was not permitted, with the way to give credentials."""
    advice = "Check the address, and that it is public."
    if cloud := _cloud_of(*_protocols(url)):
        advice += (
            " Cloud stores are read anonymously; to use your credentials, set the environment "
            f"variable {cloud.signed_in}."
        )
    return AccessDeniedError(f"access to '{url}' is denied. {advice}")


def download(url: str) -> bytes:
    """Fetch the whole of one file. Refuse a URL at which there is none."""
    file_system, path = locate_url(url)
    content = request_with_retries(lambda: file_system.cat_file(path), url, expected=True)
    if content is None:
        raise InputError(f"there is no file at the URL '{url}'. Check the address.")
    return bytes(content)
