"""Runs in the guest, and calls the plugin as `tee-supplicant` does."""

import ctypes

from baremetalisp.secure.platforms.optee.plain_file import ERASE, PIECE_BYTES, READ, RESERVE, WRITE

END, SECTOR = 2**32, 2**18
Invoke = ctypes.CFUNCTYPE(
    ctypes.c_uint32, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p
)


class Method(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("uuid", ctypes.c_uint32 * 4),
        ("init", ctypes.c_void_p),
        ("invoke", Invoke),
    )


def call(what, command, offset, data=b""):
    buffer, returned = ctypes.create_string_buffer(data, len(data) + 1), ctypes.c_size_t()
    result = plugin.invoke(command, offset, buffer, len(data), ctypes.byref(returned))
    print(f"{what}: {result:#x}, {buffer.raw[: returned.value].hex() or '0 bytes'}")


if __name__ == "__main__":
    plugin = Method.in_dll(ctypes.CDLL("/optee/plugins/baremetalisp.plugin"), "plugin_method")
    call("a read of no file", READ, 0, bytes(4))
    call("reserving", RESERVE, 0)
    call("a read past the file's end", READ, 2 * SECTOR, b"left")
    call("a write of the last bytes", WRITE, END - 4, bytes([1, 2, 3, 4]))
    call("a read of them", READ, END - 4, bytes(4))
    call("erasing them", ERASE, END - SECTOR)
    call("a read of them", READ, END - 4, bytes(4))
    call("a write past 4 GiB", WRITE, END - 3, bytes(4))
    call("an erase past 4 GiB", ERASE, END - 4)
    call("too large a piece", READ, 0, bytes(PIECE_BYTES + 1))
    call("an unknown command", 99, 0)
