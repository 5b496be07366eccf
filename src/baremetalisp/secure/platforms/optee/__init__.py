"""The service as a trusted application of OP-TEE. It runs in the secure world, at S-EL0, and is trusted."""
