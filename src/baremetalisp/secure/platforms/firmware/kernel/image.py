"""The parts of the image. It lies at the start of secure RAM, and nothing ever writes to it."""

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load32
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.layout import Layout
from baremetalisp.secure.platforms.firmware.region import Region


class Image:
    def __init__(self, layout: Layout) -> None:
        self.start = layout.image_start
        self.kernel = layout.image_start + layout.kernel_offset

    def field(self, offset: i64) -> i64:
        return load32(self.kernel + offset)  # In the kernel's own header.

    def whole(self) -> Region:
        return Region(self.start, self.field(header.IMAGE_BYTES))

    def service(self) -> i64:
        return self.start + self.field(header.SERVICE_OFFSET)

    def service_field(self, offset: i64) -> i64:
        return load32(self.service() + offset)  # In the service's header, which the kernel's points to.

    def api(self) -> Region:
        offset = self.field(header.API_OFFSET)
        return Region(self.start + offset, self.whole().size - offset)

    def board_name(self) -> Region:
        return Region(self.kernel + header.BOARD_NAME, self.field(header.BOARD_NAME_BYTES))
