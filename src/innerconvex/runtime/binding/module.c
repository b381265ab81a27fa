/* The Python binding: loads a plan, and runs the solver without the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <windows.h>
#else
#include <time.h>
#endif

#include "variant.h"

#define SIGNAL_INTERVAL 0.02 /* seconds between looks for Ctrl-C, each of which takes the GIL */
enum { ITERATE_FIELDS = 8, REPORT_FIELDS = 15, LAST_FIELDS = 3, ALIGNMENT = 32 };

static const ic_variant *variant = &ic_portable;

typedef struct {
    ic_plan plan;
    ic_options options;
    size_t workspace;
    PyObject *arrays; /* the bytes objects that the plan points into */
} loaded_plan;

typedef struct {
    PyThreadState *thread;
    PyObject *callback, *host;
    double now, next_look;
    double *history;
    size_t used, capacity, variables;
    int out_of_memory;
} call;

static double read_clock(void *context) {
#ifdef _WIN32
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return ((call *)context)->now = (double)count.QuadPart / (double)frequency.QuadPart;
#else
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return ((call *)context)->now = (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#endif
}

static int look_for_signals(void *context) {
    call *c = context;
    if (c->now < c->next_look) return 0;
    c->next_look = c->now + SIGNAL_INTERVAL;
    PyEval_RestoreThread(c->thread);
    const int raised = PyErr_Occurred() || PyErr_CheckSignals();
    c->thread = PyEval_SaveThread();
    return raised;
}

static int tell_callback(call *c, const double *record, size_t length) {
    PyEval_RestoreThread(c->thread);
    const Py_ssize_t size = (Py_ssize_t)(length * sizeof *record);
    PyObject *answer = PyErr_Occurred() ? NULL : PyObject_CallFunction(c->callback, "y#", (const char *)record, size);
    const int stop = !answer || PyObject_IsTrue(answer) != 0;
    Py_XDECREF(answer);
    c->thread = PyEval_SaveThread();
    return stop;
}

static int keep_iterate(void *context, const ic_iterate *iterate) {
    call *c = context;
    const size_t length = ITERATE_FIELDS + c->variables;
    if (c->used + length > c->capacity) {
        c->capacity = c->capacity ? 2 * c->capacity : 16 * length;
        double *grown = realloc(c->history, c->capacity * sizeof *grown);
        if (!grown) return c->out_of_memory = 1;
        c->history = grown;
    }
    const double fields[ITERATE_FIELDS] = {iterate->cost,           iterate->admissible, iterate->violation,
                                           iterate->predicted_cost, iterate->merit,      iterate->penalty,
                                           iterate->newton_steps,   iterate->time};
    double *record = c->history + c->used;
    memcpy(record, fields, sizeof fields);
    memcpy(record + ITERATE_FIELDS, iterate->x, c->variables * sizeof *record);
    c->used += length;
    return c->callback != Py_None && tell_callback(c, record, length);
}

static void forgive_interrupt(void) {
    if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_KeyboardInterrupt)) PyErr_Clear();
}

/* Once the host has raised an exception it is left alone, and every value is NaN. After Ctrl-C, which has already
 * stopped the solver, it still serves the report. */
static int call_host(void *context, int number, double *block, int size, int request) {
    call *c = context;
    PyEval_RestoreThread(c->thread);
    forgive_interrupt();
    const Py_ssize_t bytes = (Py_ssize_t)((size_t)size * sizeof *block);
    PyObject *given = PyErr_Occurred() ? NULL : PyByteArray_FromStringAndSize((const char *)block, bytes);
    PyObject *answer = given ? PyObject_CallFunction(c->host, "iOi", number, given, request) : NULL;
    const int failed = !answer || PyByteArray_Size(given) != bytes;
    if (!failed) memcpy(block, PyByteArray_AsString(given), (size_t)bytes);
    for (int k = 0; failed && k < size; k++) block[k] = NAN;
    Py_XDECREF(answer);
    Py_XDECREF(given);
    c->thread = PyEval_SaveThread();
    return failed;
}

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
    Py_DECREF(loaded->arrays);
    free(loaded);
}

static PyObject *load(PyObject *module, PyObject *arguments) {
    PyObject *sizes, *arrays, *options;
    loaded_plan loaded;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "O!O!O!", &PyDict_Type, &sizes, &PyDict_Type, &arrays, &PyDict_Type, &options))
        return NULL;
#define SIZE(name) loaded.plan.name = (int)number_field(sizes, #name);
#define ARRAY(name) loaded.plan.name = array_field(arrays, #name);
#define REAL(name) loaded.options.name = number_field(options, #name);
#define INTEGER(name) loaded.options.name = (int)number_field(options, #name);
    IC_PLAN_SIZES(SIZE)
    IC_PLAN_INDICES(ARRAY)
    IC_PLAN_REALS(ARRAY)
    IC_OPTION_REALS(REAL)
    IC_OPTION_INTEGERS(INTEGER)
    if (PyErr_Occurred() || !(loaded.arrays = PyDict_Values(arrays))) return NULL;
    loaded.workspace = variant->workspace_size(&loaded.plan);
    loaded_plan *kept = malloc(sizeof *kept);
    PyObject *capsule = kept ? PyCapsule_New(kept, NULL, release_plan) : PyErr_NoMemory();
    if (!capsule) {
        Py_DECREF(loaded.arrays);
        free(kept);
        return NULL;
    }
    *kept = loaded;
    return Py_BuildValue("Nn", capsule, (Py_ssize_t)loaded.workspace);
}

/* Runs the solver, and fills `report`: the fields, then x, constraints, multipliers, refutations, watched
 * values and the last fields. */
static void run(const loaded_plan *loaded, const ic_input *input, call *c, double *report, double *workspace) {
    const ic_plan *plan = &loaded->plan;
    const ic_hooks hooks = {read_clock, look_for_signals, keep_iterate, call_host, c};
    ic_output out = {0};
    out.x = report + REPORT_FIELDS;
    out.constraints = out.x + plan->variables;
    out.multipliers = out.constraints + plan->constraints;
    out.refutations = out.multipliers + plan->variables + plan->constraints;
    out.watched = out.refutations + plan->groups;
    c->next_look = read_clock(c) + SIGNAL_INTERVAL;
    c->thread = PyEval_SaveThread();
    const ic_status status = variant->solve(plan, &loaded->options, &hooks, input, &out, workspace);
    PyEval_RestoreThread(c->thread);
    const double fields[REPORT_FIELDS] = {status,
                                          out.cost,
                                          out.admissible,
                                          out.violation,
                                          out.stationarity,
                                          out.complementarity,
                                          out.iterations,
                                          out.newton_steps,
                                          out.convex_problems,
                                          out.restarts,
                                          out.culprit,
                                          out.total_time,
                                          out.convexification_time,
                                          out.evaluation_time,
                                          out.linear_algebra_time};
    memcpy(report, fields, sizeof fields);
    const double last[LAST_FIELDS] = {out.evaluations, out.expansions, out.jump};
    memcpy(out.watched + plan->watched, last, sizeof last);
}

/* Whether the bytes hold exactly `count` finite numbers. */
static int holds(const char *bytes, Py_ssize_t length, int count) {
    if (length != (Py_ssize_t)((size_t)count * sizeof(double))) return 0;
    for (int k = 0; k < count; k++)
        if (!isfinite(((const double *)bytes)[k])) return 0;
    return 1;
}

static PyObject *solve(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *start, *parameters, *multipliers;
    Py_ssize_t start_length, parameters_length, multipliers_length;
    double time_limit;
    call c = {.host = Py_None};
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oz#y#y#dO|O", &capsule, &start, &start_length, &parameters, &parameters_length,
                          &multipliers, &multipliers_length, &time_limit, &c.callback, &c.host))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    if (!loaded) return NULL;
    const ic_plan *plan = &loaded->plan;
    const int sources = plan->variables + plan->constraints;
    if ((start && !holds(start, start_length, plan->variables)) ||
        !holds(parameters, parameters_length, plan->parameters) ||
        !holds(multipliers, multipliers_length, multipliers_length ? sources : 0))
        Py_RETURN_NONE;

    const ic_input input = {(const double *)start, (const double *)parameters,
                            multipliers_length ? (const double *)multipliers : NULL, time_limit};
    const size_t length = (size_t)(REPORT_FIELDS + 2 * sources + plan->groups + plan->watched + LAST_FIELDS);
    PyObject *report = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(length * sizeof(double))), *result = NULL;
    char *memory = malloc(loaded->workspace * sizeof(double) + ALIGNMENT);
    c.variables = (size_t)plan->variables;
    if (report && memory) {
        double *workspace = (double *)(memory + ALIGNMENT - (uintptr_t)memory % ALIGNMENT);
        run(loaded, &input, &c, (double *)PyBytes_AsString(report), workspace);
        forgive_interrupt(); /* the result says that it was interrupted */
    }
    if (!PyErr_Occurred()) {
        if (!memory || c.out_of_memory) PyErr_NoMemory();
        else result = Py_BuildValue("Oy#", report, (const char *)c.history, (Py_ssize_t)(c.used * sizeof(double)));
    }
    Py_XDECREF(report);
    free(memory);
    free(c.history);
    return result;
}

static PyMethodDef methods[] = {
    {"load", load, METH_VARARGS, "load(sizes, arrays, options) -> (handle, workspace size)"},
    {"solve", solve, METH_VARARGS,
     "solve(handle, start, parameters, multipliers, time_limit, callback, host) -> (report, history), or None"},
    {NULL, NULL, 0, NULL}};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", NULL, -1, methods, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit__native(void) {
#ifdef IC_HAS_AVX2
    if (__builtin_cpu_supports("avx2")) variant = &ic_avx2;
#endif
    return PyModule_Create(&definition);
}
