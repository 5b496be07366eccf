"""The normal world: devices, their backends, reading tables and building images."""
