"""An older name for `secure.lang.values`."""

from baremetalisp.secure.lang.values import *
