"""An older name for `secure.lang.numerals`."""

from baremetalisp.secure.lang.numerals import *
