"""An older name for `secure.lang.source`."""

from baremetalisp.secure.lang.source import *
