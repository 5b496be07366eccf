"""The formats that both worlds agree on: messages, CBOR, COSE and HPKE.

It decodes requests and encodes replies. The client does the reverse in `host.wire`, with the same fields.
"""
