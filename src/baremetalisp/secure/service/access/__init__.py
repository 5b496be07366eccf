"""Who sent a message, what they may do, and the signed changes that alter that."""
