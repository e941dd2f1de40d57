"""Reads an .xls whose structure is protected, and which Excel opens without asking for a password.

Excel encrypts such a file with RC4 under a fixed, published password ([MS-XLS] 2.2.10, [MS-OFFCRYPTO] 2.3.5
and 2.3.6). No other password is tried.
"""

import hashlib
import struct
from collections.abc import Callable

import numpy as np

_PASSWORD = "VelvetSweatshop".encode("utf-16-le")
_BLOCK = 1024
_IN_CLEAR = (0x809, 0x2F, 0x194, 0x195, 0xE1, 0x196, 0x138)
_SHEET = 0x85  # its first four bytes are in clear


def decrypted(stream: bytes, header: bytes) -> bytes | None:
    """None if the file needs a password. `header` is the data of its FilePass record."""
    if header[:2] != b"\x01\x00":
        return None
    if header[2:6] == b"\x01\x00\x01\x00":
        algorithm, salt, verifier, size = "md5", header[6:22], header[22:54], 16
        secret = _hash("md5", (_hash("md5", _PASSWORD)[:5] + salt) * 16)[:5]
    else:
        rest = header[14 + struct.unpack_from("<I", header, 10)[0] :]
        algorithm, salt, verifier = "sha1", rest[4:20], rest[20:36] + rest[40:60]
        size, secret = struct.unpack_from("<I", header, 30)[0] // 8 or 5, _hash("sha1", salt + _PASSWORD)

    def key(block: int) -> bytes:
        digest = _hash(algorithm, secret + struct.pack("<I", block))[:size]
        return digest.ljust(16, b"\0") if size == 5 else digest

    check = _apply(verifier, key)
    if _hash(algorithm, check[:16]) != check[16:]:
        return None
    plain, position = bytearray(_apply(stream, key)), 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        end = position + 4 + (length if kind in _IN_CLEAR else 4 if kind == _SHEET else 0)
        plain[position:end] = stream[position:end]
        position += 4 + length
    return bytes(plain)


def _hash(algorithm: str, data: bytes) -> bytes:
    return hashlib.new(algorithm, data, usedforsecurity=False).digest()


def _apply(data: bytes, key: Callable[[int], bytes]) -> bytes:
    """RC4, which starts again with a new key at each block. The blocks run side by side."""
    blocks = np.arange(len(data) // _BLOCK + 1)
    keys = np.array([list(key(block)) for block in blocks.tolist()], dtype=np.uint8).T
    state = np.tile(np.arange(256, dtype=np.uint8)[:, None], len(blocks))

    def swap(i: int, j: np.ndarray) -> None:
        state[i], state[j, blocks] = state[j, blocks], state[i].copy()

    j = np.zeros(len(blocks), dtype=np.uint8)
    for i in range(256):
        j += state[i] + keys[i % len(keys)]
        swap(i, j)
    j[:], pad = 0, np.empty((len(blocks), _BLOCK), dtype=np.uint8)
    for n in range(_BLOCK):
        j += state[i := (n + 1) % 256]
        swap(i, j)
        pad[:, n] = state[state[i] + state[j, blocks], blocks]
    return bytes((np.frombuffer(data, dtype=np.uint8) ^ pad.ravel()[: len(data)]).tobytes())
