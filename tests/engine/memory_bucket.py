"""Object storage in memory, with the few methods of a `pyarrow.fs` file system that raysv calls."""

import io
import time
from contextlib import contextmanager

from pyarrow.fs import FileInfo, FileSelector, FileType


class MemoryFiles:
    def __init__(self):
        self.objects = {}  # content and time, by path
        self.fault = lambda action, path: None  # may raise

    def open_input_stream(self, path, compression):
        self.fault("get", path)
        if path not in self.objects:
            raise FileNotFoundError(path)
        return io.BytesIO(self.objects[path][0])

    @contextmanager
    def open_output_stream(self, path, compression):
        yield (stream := io.BytesIO())
        self.fault("put", path)
        self.objects[path] = stream.getvalue(), time.time_ns()

    def delete_file(self, path):
        self.fault("delete", path)
        if self.objects.pop(path, None) is None:
            raise FileNotFoundError(path)

    def get_file_info(self, asked):
        objects, listing = self.objects.copy(), isinstance(asked, FileSelector)
        self.fault("list", root := asked.base_dir if listing else asked)
        found = {}
        for path, (_, written) in objects.items():
            found[path] = FileInfo(path, FileType.File, mtime_ns=written)
            while path := path.rpartition("/")[0]:
                found[path] = FileInfo(path, FileType.Directory)
        if not listing:
            return found.get(asked, FileInfo(asked, FileType.NotFound))
        below = (info for path, info in found.items() if path.startswith(f"{root}/"))
        return [info for info in below if asked.recursive or info.path.rpartition("/")[0] == root]
