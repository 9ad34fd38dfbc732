"""Keeping passwords and tokens out of all that is stored or shown.

A URI loses its secret as the spec is read. The whole URI stays in this process's memory, and only
the code that opens a connection asks for it.
"""

import os
import re
from urllib.parse import unquote

_DATABASES = ("postgresql", "mysql", "mssql")
_NAMED = (*_DATABASES, "abfs", "wasb", "hdfs")  # their user's name is no secret, and is needed
_VARIABLES = (
    "RAY_AUTH_TOKEN",
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
    "DATABRICKS_TOKEN",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "PGPASSWORD",
)
_SECRET_OPTION = re.compile(r"pass|pwd|secret|token|credential|signature|^sig$|key$|odbc_c", re.I)
_URI = re.compile(r"[A-Za-z][\w+.-]{0,40}://[^\s'\"<>]+")
_HOST_AND_PATH = re.compile(r"(\[[^\]]*\]|[^/?:@]*)(:\d+)?[/?]")
_LOGIN = re.compile(r".*?@(?=[^@/?]*(?:[/?]|$))", re.DOTALL)
_SHORTEST = 6  # a shorter secret, away from its URI, cannot be told from a word

_whole: dict[str, str] = {}


def _parted(uri: str) -> tuple[str, list[str]]:
    """Return a URI without its secrets, and those. A password need not be percent-encoded."""
    scheme, marker, rest = uri.partition("://")
    if not marker or rest.startswith("/"):
        return uri, []
    secrets, named = [], scheme.startswith(_NAMED)
    if scheme.startswith(_DATABASES) and ":" in rest.partition("?")[0].rpartition("@")[0]:
        end = rest.partition("?")[0].rindex("@")  # a database's name holds no @
    elif not _HOST_AND_PATH.match(rest) and (login := _LOGIN.match(rest)):
        end = login.end() - 1
    else:
        end = 0
    if end:
        user, colon, password = rest[:end].partition(":")
        secrets += [password] if colon else [] if named else [user]
        rest = (f"{user}@" if named else "") + rest[end + 1 :]
    place, _, query = rest.partition("?")
    kept = []
    for option in filter(None, query.split("&")):
        name, _, value = option.partition("=")
        secrets.append(value) if _SECRET_OPTION.search(name) else kept.append(option)
    if not secrets:
        return uri, []
    return f"{scheme}://{place}" + ("?" + "&".join(kept) if kept else ""), secrets


def without_secrets(uri: str) -> str:
    return _parted(uri)[0]


def kept_apart(uri: str) -> str:
    """Return a URI without its secrets, and remember them for `with_secrets`."""
    if (public := without_secrets(uri)) != uri:
        _whole[public] = uri
    return public


def lend_secrets(uri: str, parent: str | None) -> None:
    """Let a stored URI use the secrets of one that was just given for it, or for a folder in it."""
    place, mark, query = uri.partition("?")
    for own in (uri, place.rstrip("/").rpartition("/")[0] + mark + query):
        if parent and without_secrets(own).replace("/?", "?").rstrip("/") == parent.replace(
            "/?", "?"
        ).rstrip("/"):
            _whole[parent] = own


def with_secrets(uri: str) -> str:
    """Return the URI as this process was given it, in a spec or in MLFLOW_TRACKING_URI."""
    named = os.environ.get("MLFLOW_TRACKING_URI", "")
    return _whole.get(uri) or (named if without_secrets(named) == uri else uri)


def in_uris_removed(text: str) -> str:
    return _URI.sub(lambda found: without_secrets(found[0]), text)


def scrubbed(text: str) -> str:
    """Take every secret that this process knows, and any in a URI, out of a message."""
    known = [os.environ.get(name, "") for name in _VARIABLES]
    for uri in filter(None, [*_whole.values(), os.environ.get("MLFLOW_TRACKING_URI")]):
        public, secrets = _parted(uri)
        text = text.replace(uri, public)
        known += [*secrets, *map(unquote, secrets)]
    text = in_uris_removed(text)
    for secret in known:
        if len(secret) >= _SHORTEST:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return text
