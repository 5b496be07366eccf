"""The trusted kernel, at S-EL1: it checks what the normal world sends, and confines the service."""
