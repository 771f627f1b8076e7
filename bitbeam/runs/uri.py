"""The tracking URI. Its credentials travel in the environment alone, never in a config, file or message."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

_VARIABLE = "MLFLOW_TRACKING_URI"
_SQLITE = "sqlite:///"
_USER = re.compile(r"(?<=://)[^/]*@|(?<=://)[^/:@]*:(?!\d+(?:/|$)).*@")
_SECRET_QUERY = re.compile(r"([?&;][\w-]*(?:pass|pwd|token|secret|key|sig|auth|odbc)[\w-]*=)([^&]*)", re.IGNORECASE)


def use(given: str | None) -> str:
    """Make `given`, or else the default, the URI of this process and its children. Returns it for display."""
    uri = given or os.environ.get(_VARIABLE) or "mlflow.db"
    if "://" not in uri and uri.lower().endswith((".db", ".sqlite", ".sqlite3")):
        uri = sqlite_uri(Path(uri).expanduser())
    elif (path := sqlite_file(uri)) and "?" not in uri:
        uri = sqlite_uri(path)
    os.environ[_VARIABLE] = uri
    return shown()


def current() -> str:
    return os.environ.get(_VARIABLE, "")


def shown() -> str:
    return _SECRET_QUERY.sub(r"\1***", _USER.sub("***@", current(), count=1))


def scrub(text: str) -> str:
    """Remove the URI's credentials from a message that someone else wrote."""
    uri = current()
    secrets = [match[2] for match in _SECRET_QUERY.finditer(uri)]
    text = text.replace(uri, shown()) if uri else text
    if user := _USER.search(uri):
        secrets.append(user[0][:-1].split(":", 1)[-1])
    for secret in filter(None, secrets):
        for form in (secret, unquote(secret)):
            text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(form)}(?![A-Za-z0-9])", "***", text)
    return text


def sqlite_uri(path: Path) -> str:
    return _SQLITE + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def sqlite_file(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])) if uri.startswith(_SQLITE) else None
