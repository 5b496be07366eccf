"""S-EL0: what the service needs in order to run on our kernel."""
