"""An older name for `secure.wire.fields`."""

from baremetalisp.secure.wire.fields import *
