"""An older name for `secure.wire.cbor`."""

from baremetalisp.secure.wire.cbor import *
