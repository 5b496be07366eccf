"""An older name for `secure.lang.meter`."""

from baremetalisp.secure.lang.meter import *
