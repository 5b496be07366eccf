"""An older name for `secure.wire.ranges`."""

from baremetalisp.secure.wire.ranges import *
