from pdes.state.shapes cimport Layout

cdef bint is_collection(object value, Layout layout) except -1
cdef object setting_of(object value, Layout layout)
cdef list members_of(object value, Layout layout)
cdef object empty_collection(Layout layout, object setting)
cdef int fill_collection(object value, Layout layout, list members) except -1
