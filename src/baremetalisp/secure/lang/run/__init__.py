"""The last stage: runs instructions under fuel, and prints values. Trusted; it runs in the secure world."""
