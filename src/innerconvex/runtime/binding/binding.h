/* What the files of the Python binding share. */
#ifndef IC_BINDING_H
#define IC_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "variant.h"

enum { ALIGNMENT = 32 };

extern const ic_variant *variant;

/* loading.c */
typedef struct {
    ic_plan plan;
    ic_options options;
    size_t workspace;
    ic_plan motion; /* these two only for a controller */
    ic_loop_plan loop;
    PyObject *arrays; /* the bytes objects that the plans point into */
} loaded_plan;

PyObject *load(PyObject *module, PyObject *arguments);
PyObject *load_loop(PyObject *module, PyObject *arguments);
int holds(const char *bytes, Py_ssize_t length, int count);

static inline Py_ssize_t bytes_of(int count) { return (Py_ssize_t)((size_t)count * sizeof(double)); }
static inline double *aligned(char *memory) {
    return (double *)(void *)(memory + ALIGNMENT - (uintptr_t)memory % ALIGNMENT);
}

/* solving.c */
typedef struct {
    PyThreadState *thread;
    PyObject *callback, *host, *listener;
    double now, next_look;
    double *history;
    size_t used, capacity, variables;
    int out_of_memory;
} call;

PyObject *new_report(const ic_plan *plan);
ic_hooks begin_call(call *c, const ic_plan *plan, PyObject *report, ic_output *output);
PyObject *end_call(call *c, const ic_plan *plan, PyObject *report, ic_status status, const ic_output *output);
PyObject *solve(PyObject *module, PyObject *arguments);
PyObject *draw_starts(PyObject *module, PyObject *arguments);

/* derivatives.c */
PyObject *differentiate(PyObject *module, PyObject *arguments);
PyObject *forward(PyObject *module, PyObject *arguments);
PyObject *reverse(PyObject *module, PyObject *arguments);

/* packing.c */
int pack(PyObject *values, PyObject *places, int needs_all, double *flat, Py_ssize_t size);

/* control.c */
PyObject *control(PyObject *module, PyObject *arguments);
PyObject *control_between(PyObject *module, PyObject *arguments);

#endif
