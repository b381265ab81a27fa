/* Reads the usual forms of a step's inputs, as NumPy takes too long. Python reads the rest, and names any fault. */
#include "binding.h"

static int read_sequence(PyObject *values, double *flat, Py_ssize_t size) {
    const int is_list = PyList_CheckExact(values);
    if ((is_list ? PyList_Size(values) : PyTuple_Size(values)) != size) return 0;
    for (Py_ssize_t k = 0; k < size; k++) {
        PyObject *entry = is_list ? PyList_GetItem(values, k) : PyTuple_GetItem(values, k);
        if (!PyFloat_Check(entry) && !PyLong_CheckExact(entry)) return 0;
        flat[k] = PyFloat_AsDouble(entry);
    }
    return 1;
}

static int read_array(PyObject *values, double *flat, Py_ssize_t size, Py_ssize_t rows) {
    Py_buffer view;
    if (!PyObject_CheckBuffer(values) || PyObject_GetBuffer(values, &view, PyBUF_RECORDS_RO) < 0) return 0;
    const int fits = view.format && !strcmp(view.format, "d") && view.len == size * (Py_ssize_t)sizeof(double) &&
                     (view.ndim == 1 || (view.ndim == 2 && view.shape[0] == rows));
    const Py_ssize_t height = fits ? view.shape[0] : 1;
    for (Py_ssize_t column = 0; fits && column * height < size; column++) {
        const char *first = (const char *)view.buf + (view.ndim == 2 ? column * view.strides[1] : 0);
        for (Py_ssize_t row = 0; row < height; row++) memcpy(flat++, first + row * view.strides[0], sizeof *flat);
    }
    PyBuffer_Release(&view);
    return fits;
}

/* A matrix has `rows`, and goes by columns. */
static int read_block(PyObject *values, double *flat, Py_ssize_t size, Py_ssize_t rows) {
    if (PyList_CheckExact(values) || PyTuple_CheckExact(values)) return read_sequence(values, flat, size);
    if (!PyFloat_Check(values) && !PyLong_CheckExact(values)) return read_array(values, flat, size, rows);
    for (Py_ssize_t k = 0; k < size; k++) flat[k] = PyFloat_AsDouble(values);
    return 1;
}

static int read_named(PyObject *values, PyObject *places, double *flat, Py_ssize_t size) {
    PyObject *name, *value;
    for (Py_ssize_t position = 0; PyDict_Next(values, &position, &name, &value);) {
        PyObject *place = PyUnicode_CheckExact(name) ? PyDict_GetItemWithError(places, name) : NULL;
        Py_ssize_t first, count, rows;
        if (!place || !PyArg_ParseTuple(place, "nnn", &first, &count, &rows) || first < 0 || first + count > size ||
            !read_block(value, flat + first, count, rows))
            return 0;
    }
    return 1;
}

/* `places` gives each name's first index, size and rows. Returns whether the values were read, and leaves no error. */
int pack(PyObject *values, PyObject *places, int needs_all, double *flat, Py_ssize_t size) {
    const int is_read = !PyDict_CheckExact(values) ? read_block(values, flat, size, size)
                                                   : (!needs_all || PyDict_Size(values) == PyDict_Size(places)) &&
                                                         read_named(values, places, flat, size);
    if (!PyErr_Occurred()) return is_read;
    PyErr_Clear();
    return 0;
}
