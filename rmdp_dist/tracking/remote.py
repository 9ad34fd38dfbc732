"""Files on any file system that Arrow knows by URI."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

import pyarrow as pa
from pyarrow import fs

from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.settings.credentials import scrubbed, with_secrets, without_secrets
from rmdp_dist.tracking.changes import File


class Remote:
    def __init__(self, location: str) -> None:
        self.location = without_secrets(location)
        uri = with_secrets(location)
        # Arrow looks a bucket's region up at Amazon unless the URI itself names the server.
        server = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        if uri.startswith("s3://") and server and "endpoint_override=" not in uri:
            uri += f"{'&' if '?' in uri else '?'}endpoint_override={server}"
        try:
            self._system, root = fs.FileSystem.from_uri(uri)
        except (pa.ArrowException, OSError) as error:
            raise InputError(scrubbed(f"storage: cannot use {self.location!r}: {error}")) from None
        self._root = root.rstrip("/")

    def uri_of(self, name: str) -> str:
        base, mark, query = self.location.partition("?")
        uri = f"{base.rstrip('/')}/{name}{mark}{query}"
        return uri if "://" in uri else f"file://{uri}"

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise RmdpError(scrubbed(f"cannot {verb} {self.location}: {error}")) from None

    def _path(self, *names: str) -> str:
        return "/".join([self._root, *filter(None, names)])

    def write(self, folder: str, files: Iterable[File]) -> None:
        """An object store shows a file only once it is whole. A disk needs a rename for that."""
        whole = self._system.type_name in ("s3", "gcs", "abfs")
        with self._explained("write to"):
            for name, data in files:
                target = self._path(folder, name)
                draft = target if whole else f"{target}.partial"
                if not whole:
                    self._system.create_dir(target.rpartition("/")[0])
                with self._system.open_output_stream(draft, compression=None) as stream:
                    stream.write(data)
                if not whole:
                    self._system.move(draft, target)

    def names(self, folder: str, deep: bool = True) -> list[str]:
        """List the files at any depth, or else the files and folders at the top."""
        base = self._path(folder)
        with self._explained("read from"):
            found = self._system.get_file_info(fs.FileSelector(base, True, deep))
        return sorted(
            PurePosixPath(item.path).relative_to(base).as_posix()
            for item in found
            if (item.is_file or not deep) and item.extension != "partial"
        )

    def read(self, folder: str, name: str) -> bytes:
        path = self._path(folder, name)
        with (
            self._explained("read from"),
            self._system.open_input_stream(path, compression=None) as stream,
        ):
            return bytes(stream.read())

    def has(self, folder: str, name: str) -> bool:
        with self._explained("read from"):
            return bool(self._system.get_file_info(self._path(folder, name)).is_file)

    def delete(self, folder: str, name: str) -> None:
        with self._explained("write to"):
            self._system.delete_file(self._path(folder, name))
