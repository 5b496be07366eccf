"""What the service runs on: our firmware, OP-TEE or a sandboxed process. An image holds one of them."""
