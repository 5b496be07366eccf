"""An older name for `secure.wire.framing`."""

from baremetalisp.secure.wire.framing import *
