"""What the engines do with a model's own objects: copy, hash, send, and check who owns them.

`shapes` classifies values for all the rest. `flat_snapshot` and `copier` save them, `codec` turns
them into bytes, `hashing` feeds the digest, and `ownership` finds what two LPs share.
"""
