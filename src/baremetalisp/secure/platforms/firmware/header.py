"""The header that starts each program of an image: 32-bit little-endian fields, at these offsets.

The first word is a branch over the header, and the second is "BLSP". An image is the monitor (unless the
board has another), the kernel, the service, and then the API text.
"""

from typing import Final

# Set by the linker. A program is its code, its constants and the first contents of its data.
CODE_BYTES: Final = 8
DATA_OFFSET: Final = 12
DATA_BYTES: Final = 16
MEMORY_BYTES: Final = 20  # The data, and the zeros that follow it in memory.

# Set by the image builder, in the kernel's header only. Offsets count from the start of the image.
SERVICE_OFFSET: Final = 24
API_OFFSET: Final = 28
IMAGE_BYTES: Final = 32
BOARD_NAME_BYTES: Final = 36
BOARD_NAME: Final = 40

HEADER_BYTES: Final = 64
