/* Runs the solver without the GIL, and serves its hooks. */
#include "binding.h"
#ifdef _WIN32
#include <windows.h>
#else
#include <time.h>
#endif

#define SIGNAL_INTERVAL 0.02 /* seconds between looks for Ctrl-C, each of which takes the GIL */
enum { ITERATE_FIELDS = 8, REPORT_FIELDS = 15, CERTIFICATE_FIELDS = 4, LAST_FIELDS = 3 };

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

/* An exception stays pending, and stops the solve at the next look for signals. */
static void tell_listener(const void *listener, const ic_step_report *report) {
    call *c = *(call *const *)listener;
    PyEval_RestoreThread(c->thread);
    if (!PyErr_Occurred())
        Py_XDECREF(PyObject_CallFunction(c->listener, "issdddddd", report->number, report->phase, report->rules,
                                         report->length, report->barrier, report->regularisation, report->cost,
                                         report->primal_residual, report->dual_residual));
    if (PyErr_Occurred()) c->next_look = 0;
    c->thread = PyEval_SaveThread();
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

/* The fields, then x, constraints, multipliers, the certificate's fields and witness, refutations, verdicts, hidden
 * parameters, watched values and the last fields. */
PyObject *new_report(const ic_plan *plan) {
    const int by_plan =
        2 * (plan->variables + plan->constraints) + plan->groups + plan->guards + plan->hidden + plan->watched;
    const int of_certificate = plan->variables + CERTIFICATE_FIELDS;
    return PyBytes_FromStringAndSize(NULL, bytes_of(REPORT_FIELDS + by_plan + of_certificate + LAST_FIELDS));
}

/* Points the output into the report, and releases the GIL. */
ic_hooks begin_call(call *c, const ic_plan *plan, PyObject *report, ic_output *output) {
    *output = (ic_output){.x = (double *)(void *)PyBytes_AsString(report) + REPORT_FIELDS};
    output->constraints = output->x + plan->variables;
    output->multipliers = output->constraints + plan->constraints;
    output->witness = output->multipliers + plan->variables + plan->constraints + CERTIFICATE_FIELDS;
    output->refutations = output->witness + plan->variables;
    output->verdicts = output->refutations + plan->groups;
    output->hidden = output->verdicts + plan->guards;
    output->watched = output->hidden + plan->hidden;
    c->variables = (size_t)plan->variables;
    c->next_look = read_clock(c) + SIGNAL_INTERVAL;
    c->thread = PyEval_SaveThread();
    return (ic_hooks){read_clock, look_for_signals, keep_iterate, call_host, c, NULL, NULL};
}

/* Takes the GIL back. Returns the report, whose reference it takes over, and the history. */
PyObject *end_call(call *c, const ic_plan *plan, PyObject *report, ic_status status, const ic_output *output) {
    PyObject *answer = NULL;
    PyEval_RestoreThread(c->thread);
    const double fields[REPORT_FIELDS] = {status,
                                          output->cost,
                                          output->admissible,
                                          output->violation,
                                          output->stationarity,
                                          output->complementarity,
                                          output->iterations,
                                          output->newton_steps,
                                          output->convex_problems,
                                          output->restarts,
                                          output->culprit,
                                          output->total_time,
                                          output->convexification_time,
                                          output->evaluation_time,
                                          output->linear_algebra_time};
    memcpy(output->x - REPORT_FIELDS, fields, sizeof fields);
    const double of_certificate[CERTIFICATE_FIELDS] = {output->certificate, output->refusal, output->bound,
                                                       output->limit};
    memcpy(output->witness - CERTIFICATE_FIELDS, of_certificate, sizeof of_certificate);
    const double last[LAST_FIELDS] = {output->evaluations, output->expansions, output->jump};
    memcpy(output->watched + plan->watched, last, sizeof last);
    forgive_interrupt(); /* the result says that it was interrupted */
    if (!PyErr_Occurred() && c->out_of_memory) PyErr_NoMemory();
    if (!PyErr_Occurred())
        answer = Py_BuildValue("Oy#", report, c->history ? (const char *)c->history : "",
                               (Py_ssize_t)(c->used * sizeof(double)));
    Py_DECREF(report);
    free(c->history);
    return answer;
}

PyObject *solve(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *start, *parameters, *multipliers;
    Py_ssize_t start_length, parameters_length, multipliers_length;
    double time_limit;
    int may_explore = 1;
    call c = {.host = Py_None, .listener = Py_None}, *const own = &c;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oz#y#y#dO|OpO", &capsule, &start, &start_length, &parameters, &parameters_length,
                          &multipliers, &multipliers_length, &time_limit, &c.callback, &c.host, &may_explore,
                          &c.listener))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    if (!loaded) return NULL;
    const ic_plan *plan = &loaded->plan;
    const int sources = plan->variables + plan->constraints;
    if ((start && !holds(start, start_length, plan->variables)) ||
        !holds(parameters, parameters_length, plan->parameters - plan->hidden) ||
        !holds(multipliers, multipliers_length, multipliers_length ? sources : 0))
        Py_RETURN_NONE;

    const ic_input input = {(const double *)start, (const double *)parameters,
                            multipliers_length ? (const double *)multipliers : NULL, time_limit, NULL};
    char *memory = malloc(loaded->workspace * sizeof(double) + ALIGNMENT);
    PyObject *report = memory ? new_report(plan) : PyErr_NoMemory(), *answer = NULL;
    if (report) {
        ic_options options = loaded->options;
        ic_output output;
        options.explore *= may_explore;
        ic_hooks hooks = begin_call(&c, plan, report, &output);
        if (c.listener != Py_None) hooks.step = tell_listener, hooks.listener = &own;
        answer = end_call(&c, plan, report, variant->solve(plan, &options, &hooks, &input, &output, aligned(memory)),
                          &output);
    }
    free(memory);
    return answer;
}

PyObject *draw_starts(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *start, *parameters;
    Py_ssize_t start_length, parameters_length;
    unsigned seed;
    int count;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oy#y#Ii", &capsule, &start, &start_length, &parameters, &parameters_length, &seed,
                          &count))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    if (!loaded) return NULL;
    const ic_plan *plan = &loaded->plan;
    if (count < 0 || plan->calls || !holds(start, start_length, plan->variables) ||
        !holds(parameters, parameters_length, plan->parameters - plan->hidden))
        return PyBytes_FromString("");
    const size_t length = (size_t)plan->variables * sizeof(double);
    double *memory = malloc(loaded->workspace * sizeof(double) + (size_t)count * length);
    if (!memory) return PyErr_NoMemory();
    const ic_input input = {(const double *)start, (const double *)parameters, NULL, INFINITY, NULL};
    double *starts = memory + loaded->workspace;
    count = variant->draw_starts(plan, &loaded->options, &(ic_hooks){0}, &input, seed, count, starts, memory);
    PyObject *drawn = PyBytes_FromStringAndSize((const char *)starts, (Py_ssize_t)((size_t)count * length));
    free(memory);
    return drawn;
}
