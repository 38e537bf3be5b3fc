"""The files that a pattern such as "prices/*.csv" stands for, and the names of their series."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from raysv.data import limits
from raysv.errors import InputError
from raysv.storage.urls import is_url, matching_objects

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|pq|gz|bz2|xz|zip))+$", re.IGNORECASE)


def matching_files(pattern: str, folders: Iterable[Path]) -> list[str]:
    """The names that match, sorted and relative as the pattern is, in the first folder that has any."""
    searched = list(folders)
    if is_url(pattern):
        if not (objects := matching_objects(pattern)):
            raise InputError(f"no object matches {pattern!r:.200}. Check the bucket and the key.")
        limits.check_files(len(objects))
        return objects
    # Only the star is special, since brackets are common in the names of downloads.
    wanted = "*".join(map(glob.escape, os.path.expanduser(pattern).split("*")))  # noqa: PTH111  never raises
    for folder in searched:
        found = []
        for name in glob.iglob(wanted, root_dir=folder):  # noqa: PTH207  a Path takes no absolute pattern
            if (folder / name).is_file() and not Path(name).name.startswith("~$"):  # Excel's lock file
                found.append(name)
                limits.check_files(len(found))
        if found:
            return sorted(found)
    raise InputError(
        f"no file matches {pattern!r:.200} in {' or '.join(map(str, searched))}. Check the path."
    )


def series_names(files: list[str]) -> list[str]:
    """Each file's name without its ending, and with as many of its folders as tell it from the others."""
    parts = [Path(file).parts for file in files]
    for depth in range(1, max(map(len, parts)) + 1):
        found = [_ENDINGS.sub("", "/".join(each[-depth:])) for each in parts]
        if len(set(found)) == len(found):
            return found
    return files
