# The first byte of each value in the compact encoding. None is 0x80, with which a pickle starts.
#
# Every value from TEXT on gets the next number as it begins, by which a REPEAT names it.
cdef enum Tag:
    NONE
    FALSE
    TRUE
    INTEGER  # a count, with the sign in its lowest bit
    FLOAT  # 8 bytes
    LONG  # a block, as MARSHALLED
    REPEAT  # a count
    UNSET  # a slot with no value, or the end of an object's attributes
    TEXT  # a block of ASCII: a count, and that many bytes
    MARSHALLED  # a block
    TOKEN  # a value: its key among those that both ends know
    GLOBAL  # a block: the pickle of a class or an enum's member
    ITEMS_TUPLE  # a count, and that many values. So are the next three
    ITEMS_LIST
    ITEMS_SET
    ITEMS_FROZENSET
    PAIRS  # a count, and that many keys and values
    NAMED_TUPLE  # a class, a count, and that many values
    INSTANCE  # a class, a value for each slot and, if it has a dict, names and values up to UNSET
    COLLECTION  # a class, a setting, a count, and that many members
    NUMPY_ARRAY  # counts for the type, ndim and each dimension, and the data
    NUMPY_SCALAR  # the same
