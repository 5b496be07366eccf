"""An older name for `secure.wire.cose`."""

from baremetalisp.secure.wire.cose import *
