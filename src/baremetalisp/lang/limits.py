"""An older name for `secure.lang.limits`."""

from baremetalisp.secure.lang.limits import *
