"""An older name for `secure.lang.diagnostics`."""

from baremetalisp.secure.lang.diagnostics import *
