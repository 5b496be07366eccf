"""An older name for `secure.lang.literals`."""

from baremetalisp.secure.lang.literals import *
