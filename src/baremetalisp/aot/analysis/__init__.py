"""The stages before lowering: what the program defines, and whether it is static Python."""
