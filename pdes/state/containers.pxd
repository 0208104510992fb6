from pdes.state.shapes cimport TypeInfo

cdef bint is_collection(object value, TypeInfo info) except -1
cdef object setting_of(object value, TypeInfo info)
cdef list members_of(object value, TypeInfo info)
cdef object empty_collection(TypeInfo info, object setting)
cdef int fill_collection(object value, TypeInfo info, list members) except -1
