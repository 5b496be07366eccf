"""S-EL1: checks what the normal world sends, and confines the service."""
