"""The compiler of static Python. `build` is its interface, and `pipeline` runs the stages in order."""
