"""A digest at the end of a saved file, which is checked before HDF5 sees any of the file.

HDF5 keeps no checksum of most of its own structure, and can hang or crash on a damaged one. It
ignores whatever follows the length that its header gives, so a sealed file is ordinary NetCDF.
"""

import hashlib
from pathlib import Path
from typing import Literal

_LABEL = b"\nepizoo sha256 "
_LENGTH = len(_LABEL) + 64
_HDF5 = b"\x89HDF\r\n\x1a\n"
# By the version of HDF5's superblock: where it gives the file's length, in eight bytes.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}
_CHUNK = 2**20


def sealed(content: bytes | memoryview) -> bytes:
    return b"".join([content, _LABEL, hashlib.sha256(content).hexdigest().encode()])


def condition(path: Path) -> Literal["sealed", "unsealed", "damaged"]:
    """The header says whether there should be a seal, so damage to the seal can't hide it."""
    size, digest = path.stat().st_size, hashlib.sha256()
    with path.open("rb") as file:
        header = file.read(64)
        if len(header) < 64 or not header.startswith(_HDF5) or header[8] not in _LENGTH_AT:
            return "damaged"
        length = int.from_bytes(header[_LENGTH_AT[header[8]] :][:8], "little")
        if size != length + _LENGTH:
            return "unsealed" if size == length else "damaged"
        file.seek(0)
        for start in range(0, length, _CHUNK):
            digest.update(file.read(min(_CHUNK, length - start)))
        return "sealed" if file.read() == _LABEL + digest.hexdigest().encode() else "damaged"
