"""An older name for `secure.wire.hpke`."""

from baremetalisp.secure.wire.hpke import *
