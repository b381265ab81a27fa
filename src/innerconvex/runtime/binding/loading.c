/* Loads plans from tables of numbers and bytes. */
#include "binding.h"

static PyObject *field(PyObject *table, const char *name) {
    PyObject *value = PyErr_Occurred() ? NULL : PyDict_GetItemString(table, name);
    if (!value && !PyErr_Occurred()) PyErr_Format(PyExc_KeyError, "the plan lacks %s", name);
    return value;
}

static double number_field(PyObject *table, const char *name) {
    PyObject *value = field(table, name);
    return value ? PyFloat_AsDouble(value) : 0;
}

static const void *array_field(PyObject *table, const char *name) {
    PyObject *value = field(table, name);
    return value ? PyBytes_AsString(value) : NULL;
}

static void release_plan(PyObject *capsule) {
    loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    Py_XDECREF(loaded->arrays);
    free(loaded);
}

static PyObject *new_capsule(void) {
    loaded_plan *loaded = calloc(1, sizeof *loaded);
    PyObject *capsule = loaded ? PyCapsule_New(loaded, NULL, release_plan) : PyErr_NoMemory();
    if (!capsule) free(loaded);
    return capsule;
}

#define SIZE(name) to->name = (int)number_field(numbers, #name);
#define REAL(name) to->name = number_field(numbers, #name);
#define ARRAY(name) to->name = array_field(arrays, #name);

static void read_plan(ic_plan *to, PyObject *numbers, PyObject *arrays) {
    IC_PLAN_SIZES(SIZE)
    IC_PLAN_INDICES(ARRAY)
    IC_PLAN_REALS(ARRAY)
}

static void read_options(ic_options *to, PyObject *numbers) {
    IC_OPTION_REALS(REAL)
    IC_OPTION_INTEGERS(SIZE)
}

static void read_program(ic_plan *to, PyObject *numbers, PyObject *arrays) {
    SIZE(unknowns) SIZE(parameters) SIZE(literals) SIZE(values)
    ARRAY(stage_start) ARRAY(run_field) ARRAY(run_operand) ARRAY(literal) ARRAY(list_number)
}

static void read_loop(ic_loop_plan *to, PyObject *numbers, PyObject *arrays) {
    IC_LOOP_SIZES(SIZE)
    IC_LOOP_NUMBERS(REAL)
    IC_LOOP_INDICES(ARRAY)
    IC_LOOP_REALS(ARRAY)
}

PyObject *load(PyObject *module, PyObject *arguments) {
    PyObject *sizes, *arrays, *options, *capsule;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!O!O!", &PyDict_Type, &sizes, &PyDict_Type, &arrays, &PyDict_Type, &options) ||
        !(capsule = new_capsule()))
        return NULL;
    loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    read_plan(&loaded->plan, sizes, arrays);
    read_options(&loaded->options, options);
    if (PyErr_Occurred() || !(loaded->arrays = PyDict_Values(arrays))) {
        Py_DECREF(capsule);
        return NULL;
    }
    loaded->workspace = variant->workspace_size(&loaded->plan);
    const size_t for_derivatives = variant->derivatives_size(&loaded->plan);
    return Py_BuildValue("Nnn", capsule, (Py_ssize_t)loaded->workspace, (Py_ssize_t)for_derivatives);
}

/* The tables hold both the motion's program and the loop. */
PyObject *load_loop(PyObject *module, PyObject *arguments) {
    PyObject *solver, *numbers, *arrays, *capsule;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "OO!O!", &solver, &PyDict_Type, &numbers, &PyDict_Type, &arrays)) return NULL;
    const loaded_plan *own = PyCapsule_GetPointer(solver, NULL);
    if (!own || !(capsule = new_capsule())) return NULL;
    loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    loaded->options = own->options;
    loaded->loop = (ic_loop_plan){.plan = &own->plan, .motion = &loaded->motion};
    read_program(&loaded->motion, numbers, arrays);
    read_loop(&loaded->loop, numbers, arrays);
    if (PyErr_Occurred() || !(loaded->arrays = PyDict_Values(arrays)) || PyList_Append(loaded->arrays, solver)) {
        Py_DECREF(capsule);
        return NULL;
    }
    size_t lasting;
    loaded->workspace = variant->controller_size(&loaded->loop, &lasting);
    return Py_BuildValue("Nnn", capsule, (Py_ssize_t)loaded->workspace, (Py_ssize_t)lasting);
}

/* Whether the bytes hold exactly `count` finite numbers. */
int holds(const char *bytes, Py_ssize_t length, int count) {
    if (length != bytes_of(count)) return 0;
    for (int k = 0; k < count; k++)
        if (!isfinite(((const double *)bytes)[k])) return 0;
    return 1;
}
