"""An older name for `secure.service.natives.marshal` and `secure.extension.plain_values`."""

from baremetalisp.secure.extension.plain_values import *
from baremetalisp.secure.service.natives.marshal import *
