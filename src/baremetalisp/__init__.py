"""A trusted execution environment for Arm TrustZone whose API takes programs."""
