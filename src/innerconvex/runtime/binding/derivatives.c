/* Binds the derivatives of an answer. The caller runs one pass at a time on each preparation. */
#include "binding.h"

typedef struct {
    PyObject *plan; /* its capsule */
    const ic_plan *sizes;
    double *memory;
} preparation;

static void release(PyObject *capsule) {
    preparation *own = PyCapsule_GetPointer(capsule, NULL);
    Py_DECREF(own->plan);
    free(own);
}

PyObject *differentiate(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *x, *parameters, *multipliers, *hidden;
    Py_ssize_t x_length, parameters_length, multipliers_length, hidden_length;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oy#y#y#y#", &capsule, &x, &x_length, &parameters, &parameters_length,
                          &multipliers, &multipliers_length, &hidden, &hidden_length))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    if (!loaded) return NULL;
    const ic_plan *plan = &loaded->plan;
    if (!holds(x, x_length, plan->variables) ||
        !holds(parameters, parameters_length, plan->parameters - plan->hidden) ||
        !holds(multipliers, multipliers_length, plan->variables + plan->constraints) ||
        hidden_length != bytes_of(plan->hidden))
        return Py_BuildValue("Oii", Py_None, IC_NO_OPTIMUM, -1);
    preparation *own = malloc(sizeof *own + variant->derivatives_size(plan) * sizeof(double) + ALIGNMENT);
    PyObject *kept = own ? PyCapsule_New(own, NULL, release) : PyErr_NoMemory();
    if (!kept) {
        free(own);
        return NULL;
    }
    *own = (preparation){Py_NewRef(capsule), plan, aligned((char *)(own + 1))};
    const ic_input answer = {(const double *)x, (const double *)parameters, (const double *)multipliers, INFINITY,
                             (const double *)hidden};
    int culprit;
    PyThreadState *thread = PyEval_SaveThread();
    const ic_smoothness smoothness = variant->differentiate(plan, &loaded->options, &answer, &culprit, own->memory);
    PyEval_RestoreThread(thread);
    return Py_BuildValue("Nii", kept, smoothness, culprit);
}

static PyObject *unless_failed(PyObject *numbers, int has_succeeded) {
    if (has_succeeded) return numbers;
    Py_DECREF(numbers);
    Py_RETURN_NONE;
}

/* Returns the changes of the cost, x and the constraints, and then of the multipliers if they are asked for. */
PyObject *forward(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *parameters;
    Py_ssize_t length;
    int with_multipliers;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oy#p", &capsule, &parameters, &length, &with_multipliers)) return NULL;
    const preparation *own = PyCapsule_GetPointer(capsule, NULL);
    if (!own) return NULL;
    const ic_plan *plan = own->sizes;
    const int sources = plan->variables + plan->constraints, count = plan->parameters - plan->hidden;
    if (!holds(parameters, length, count)) Py_RETURN_NONE;
    PyObject *numbers =
        PyByteArray_FromStringAndSize(NULL, bytes_of(1 + sources + with_multipliers * (sources + count)));
    if (!numbers) return NULL;
    double *cost = (double *)(void *)PyByteArray_AsString(numbers);
    ic_changes changes = {cost + 1, cost + 1 + plan->variables, with_multipliers ? cost + 1 + sources : NULL, 0};
    const int has_succeeded = variant->forward(own->memory, (const double *)parameters, &changes);
    *cost = changes.cost;
    return unless_failed(numbers, has_succeeded);
}

PyObject *reverse(PyObject *module, PyObject *arguments) {
    PyObject *capsule;
    const char *x, *constraints;
    Py_ssize_t x_length, constraints_length;
    double cost;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "Oz#z#d", &capsule, &x, &x_length, &constraints, &constraints_length, &cost))
        return NULL;
    const preparation *own = PyCapsule_GetPointer(capsule, NULL);
    if (!own) return NULL;
    const ic_plan *plan = own->sizes;
    if ((x && !holds(x, x_length, plan->variables)) ||
        (constraints && !holds(constraints, constraints_length, plan->constraints)))
        Py_RETURN_NONE;
    PyObject *numbers = PyByteArray_FromStringAndSize(NULL, bytes_of(plan->parameters - plan->hidden));
    if (!numbers) return NULL;
    const ic_changes weights = {(double *)x, (double *)constraints, NULL, cost};
    double *gradient = (double *)(void *)PyByteArray_AsString(numbers);
    return unless_failed(numbers, variant->reverse(own->memory, &weights, gradient));
}
