"""The formats that both worlds agree on: messages, CBOR, COSE and HPKE.

The normal world's client uses the same code.
"""
