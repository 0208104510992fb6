# Reads and writes a plain object's attributes without giving it a dictionary.
#
# Python 3.11 keeps a new object's attributes in a bare array, until something asks for its
# `__dict__`. From then on the object is larger, and its attributes and methods are slower. No public
# call lists that array, so 3.11's layout is read here. Other versions go through the dictionary.
from pdes.primitives.capi cimport Ref, Type

cdef extern from "structmember.h":
    """
    #if PY_VERSION_HEX >> 16 == 0x030B
    #define Py_BUILD_CORE
    #include "internal/pycore_dict.h"
    #undef Py_BUILD_CORE
    #define PDES_INLINE_FIELDS 1

    /* The bytes before the array hold the number of attributes, and their places in order. */
    #define PDES_FIELD_COUNT(values) (((uint8_t *)(values))[-2])
    #define PDES_FIELD_PLACE(values, n) (((uint8_t *)(values))[-3 - (n)])
    #define PDES_FIELD_NAMES(self) (((PyHeapTypeObject *)Py_TYPE(self))->ht_cached_keys)

    static inline PyObject **pdes_inline_fields(PyObject *self) {
        return Py_TYPE(self)->tp_flags & Py_TPFLAGS_MANAGED_DICT ? ((PyObject ***)self)[-4] : NULL;
    }
    #else
    #define PDES_INLINE_FIELDS 0
    #define pdes_inline_fields(self) NULL
    #endif

    static inline int pdes_has_inline_fields(PyObject *self) {
        return pdes_inline_fields(self) != NULL;
    }

    static inline int pdes_shares_dict(PyObject *self) {
        if (pdes_has_inline_fields(self)) return 0;
        PyObject *dict = PyObject_GenericGetDict(self, NULL);
        if (!dict) return -1;
        Py_DECREF(dict);
        return Py_REFCNT(dict) > 1;
    }

    static inline int pdes_next_field(
        PyObject *self, Py_ssize_t *position, PyObject **name, PyObject **value
    ) {
    #if PDES_INLINE_FIELDS
        PyObject **values = pdes_inline_fields(self);
        if (values) {
            if (*position >= PDES_FIELD_COUNT(values)) return 0;
            int place = PDES_FIELD_PLACE(values, (*position)++);
            *name = DK_UNICODE_ENTRIES(PDES_FIELD_NAMES(self))[place].me_key;
            *value = values[place];
            return 1;
        }
    #endif
        PyObject *dict = PyObject_GenericGetDict(self, NULL);
        if (!dict) return -1;
        Py_DECREF(dict);
        return PyDict_Next(dict, position, name, value);
    }

    static inline int pdes_add_field(PyObject *self, PyObject *name, PyObject *value) {
    #if PDES_INLINE_FIELDS
        PyObject **values = pdes_inline_fields(self);
        if (values && PyUnicode_CheckExact(name)) {
            PyDictKeysObject *names = PDES_FIELD_NAMES(self);
            int count = PDES_FIELD_COUNT(values);
            if (count < names->dk_nentries && DK_UNICODE_ENTRIES(names)[count].me_key == name
                    && !values[count]) {
                values[count] = Py_NewRef(value);
                PDES_FIELD_PLACE(values, count) = count;
                PDES_FIELD_COUNT(values) = count + 1;
                return 0;
            }
            PyObject *member = _PyType_Lookup(Py_TYPE(self), name);
            if (!member || !Py_TYPE(member)->tp_descr_set)
                return PyObject_GenericSetAttr(self, name, value);
        }
    #endif
        PyObject *dict = PyObject_GenericGetDict(self, NULL);
        if (!dict) return -1;
        int status = PyDict_SetItem(dict, name, value);
        Py_DECREF(dict);
        return status;
    }

    /* Without inline fields, a dictionary of its own is faster to use than one that shares keys. */
    static inline PyObject *pdes_new_object(PyTypeObject *cls) {
        if (!cls->tp_dictoffset) return PyType_GenericAlloc(cls, 0);
        int is_inline = PDES_INLINE_FIELDS && !(cls->tp_flags & Py_TPFLAGS_IS_ABSTRACT);
        PyObject *empty = is_inline ? PyTuple_New(0) : PyDict_New();
        if (!empty) return NULL;
        PyObject *self =
            is_inline ? PyBaseObject_Type.tp_new(cls, empty, NULL) : PyType_GenericAlloc(cls, 0);
        if (self && !is_inline) {
            static PyObject *name;
            if (!name) name = PyUnicode_InternFromString("__dict__");
            if (!name || PyObject_GenericSetAttr(self, name, empty) < 0) Py_CLEAR(self);
        }
        Py_DECREF(empty);
        return self;
    }

    static inline PyObject **pdes_slot(PyObject *self, PyObject *member) {
        return (PyObject **)((char *)self + ((PyMemberDescrObject *)member)->d_member->offset);
    }
    #define pdes_read_slot(self, member) (*pdes_slot(self, member))
    #define pdes_write_slot(self, member, value) \\
        Py_XSETREF(*pdes_slot(self, member), Py_NewRef(value))
    """
    # An instance with no attributes, made without running any code of its class.
    object new_object "pdes_new_object" (Type cls)

    # These four take an object whose class has a `__dict__`.
    bint has_inline_fields "pdes_has_inline_fields" (object)
    # Whether the model also holds the object's `vars`.
    bint shares_dict "pdes_shares_dict" (object) except -1
    # As PyDict_Next, over the object's `vars`.
    bint next_field "pdes_next_field" (object, Py_ssize_t* position, Ref* name, Ref* value) except -1
    # As `vars(object)[name] = value`.
    int add_field "pdes_add_field" (object, object name, object value) except -1

    # Borrowed, or NULL if the slot is unset. `member` is one of a `TypeInfo`'s slots.
    Ref read_slot "pdes_read_slot" (object, Ref member)
    void write_slot "pdes_write_slot" (object, Ref member, object value)
