# Memory in huge pages, where the system has them: a state's blocks then share few TLB entries.
from pdes.primitives.memory cimport Address

cdef extern from * nogil:
    """
    #include <stdlib.h>
    #include <sys/mman.h>
    enum { HUGE_PAGE = 1 << 21 };
    static inline void* new_huge_page(void) {
        void* page;
        if (posix_memalign(&page, HUGE_PAGE, HUGE_PAGE)) return NULL;
    #ifdef MADV_HUGEPAGE
        madvise(page, HUGE_PAGE, MADV_HUGEPAGE);
    #endif
        return page;
    }
    """
    enum: HUGE_PAGE
    Address new_huge_page()
