"""A minimal normal world for emulators, which turns a doorbell from the host into an SMC. Not trusted."""
