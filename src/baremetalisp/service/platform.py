"""An older name for `secure.service.platform`."""

from baremetalisp.secure.service.platform import *
