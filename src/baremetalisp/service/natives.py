"""An older name for `secure.service.natives.context`."""

from baremetalisp.secure.service.natives.context import *
