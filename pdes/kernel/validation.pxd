from libc.stdint cimport int32_t, int64_t

from pdes.state.copier cimport Copier

cpdef int32_t lp_id(object value, int64_t count) except -1
cpdef double as_number(object value) except? -1
cpdef double as_delay(object value) except -1
cpdef double as_time(object value, double now) except -1
cpdef int32_t as_priority(object value) except? -1
cpdef int64_t make_ticket(int64_t n, int64_t sender, bint to_self, int64_t count) noexcept
cpdef int64_t own_ticket(object value, int64_t lp, int64_t sends, int64_t count) except -1
cpdef object by_value(Copier copier, object value, str name)
cpdef object with_stand_ins(Copier copier, object args, object stand_ins)
cpdef dict as_row(Copier copier, object table, dict fields)
cpdef check_returned(object value)
