"""An older name for `secure.wire.formats`."""

from baremetalisp.secure.wire.formats import *
