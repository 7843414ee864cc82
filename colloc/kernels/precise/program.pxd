cdef object value(int op, a, b)
cdef object as_array(list entries, Py_ssize_t columns)
cdef list values_of(field, list times, list points)
