"""What both worlds agree on: messages, CBOR and COSE."""
