"""An older name for `secure.extension.marshal`."""

from baremetalisp.secure.extension.marshal import *
