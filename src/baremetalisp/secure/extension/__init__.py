"""Support for a natives module. An image that has no such module holds none of this."""
