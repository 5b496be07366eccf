"""The service alone, in supervisor mode under OpenSBI. It has no kernel, and is isolated from nothing."""
