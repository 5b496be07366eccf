"""An older name for `secure.lang.natives`."""

from baremetalisp.secure.lang.natives import *
