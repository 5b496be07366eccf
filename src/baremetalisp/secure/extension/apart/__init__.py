"""What a natives module's wrappers call. It needs nothing of the service, so it can be compiled apart."""
