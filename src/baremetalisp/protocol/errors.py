"""An older name for `errors`."""

from baremetalisp.errors import *
