"""Opens a file by what its first bytes say that it is, whatever its name."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

from raysv.data import limits
from raysv.data.files.frames import read_parquet
from raysv.data.files.grid import CellGrid
from raysv.data.files.text import read_text
from raysv.data.files.workbooks import read_workbook
from raysv.errors import InputError

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_BARE_EXCEL = (b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00", b"\x09\x08")  # before 1993
_NOT_READ = {
    (b"ARROW1", b"FEA1\0"): "an Arrow (Feather)",
    (b"<stata_dta>",): "a Stata",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "an R data",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a Matlab",
    (b"\x89HDF",): "an HDF5",
    (b"SQLite format 3",): "an SQLite",
    (b"\x93NUMPY",): "a NumPy",
    (b"\0" * 12 + b"\xc2\xea\x81\x60",): "a SAS",
}
_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def read_grid(path: Path, encoding: str | None = None, sheet: str | int | None = None) -> CellGrid:
    try:
        limits.check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            raw = _read_within_limit(stream)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}). Check the path.") from None
    try:
        raw = _unpacked(raw)
        if raw.startswith((_ZIP, _OLD_EXCEL, *_BARE_EXCEL)):
            return read_workbook(raw, sheet)
        if raw.startswith(_PARQUET):
            return read_parquet(raw)
        for marks, name in _NOT_READ.items():
            if raw.startswith(marks):
                raise InputError(f"this is {name} file. Save the data as Parquet or CSV.")
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # each library has errors of its own, and a Rust panic is no Exception
        raise InputError(
            f"the file is damaged or protected ({error!s:.100}). Download it again, or save it as CSV."
        ) from None
    if not raw.strip():
        raise InputError("the file is empty. Download or export it again.")
    return read_text(raw, encoding)


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    """A pipe or a compressed stream does not tell its size beforehand."""
    blocks, size = [], 0
    while block := stream.read(1 << 22):
        limits.check_bytes(size := size + len(block))
        blocks.append(block)
    return b"".join(blocks)


def _unpacked(raw: bytes) -> bytes:
    for mark, library in _COMPRESSED.items():
        if raw.startswith(mark):
            raw = _read_within_limit(library.open(io.BytesIO(raw)))
    for _ in range(2):  # a workbook is itself an archive, and may come inside one
        if not raw.startswith(_ZIP):
            break
        archive = zipfile.ZipFile(io.BytesIO(raw))
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in members or "content.xml" in members:
            break
        if len(members) != 1:
            raise InputError(f"the archive holds {len(members)} files. Unpack it, and name the one to read.")
        raw = archive.read(members[0])
    return raw
