from libc.stdint cimport int64_t

from pdes.heap.block cimport Block

# The fields of the containers' blocks, in the order that `pdes.jit.types.containers` declares.
cdef struct ListFields:
    Block items
    int64_t size

cdef struct DequeFields:
    Block items
    int64_t size
    int64_t head
    int64_t limit
    int64_t version

cdef struct DictFields:
    Block slots
    Block hashes
    Block keys
    Block values
    int64_t size
    int64_t first
    int64_t end
    int64_t filled
    int64_t version
