"""An older name for `secure.extension.apart.values`."""

from baremetalisp.secure.extension.apart.values import *
