"""An older name for `secure.service.natives.marshal`."""

from baremetalisp.secure.service.natives.marshal import *
