/* Binds the closed loop. Its memory is a bytearray, on which the caller runs one call at a time. */
#include "binding.h"

enum { COMMAND_FIELDS = 7 };

static double *memory_of(PyObject *bytes, const loaded_plan *loaded) {
    const int fits = loaded->loop.plan && (size_t)PyByteArray_Size(bytes) == loaded->workspace * sizeof(double);
    if (!fits) PyErr_SetString(PyExc_ValueError, "the memory is not this controller's");
    return fits ? (double *)(void *)PyByteArray_AsString(bytes) : NULL;
}

/* Returns the command's fields, control, gains and parameters, and then the solve's report and history or None. With
 * inputs of the wrong length it returns None. */
PyObject *control(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *bytes;
    const char *state, *parameters;
    Py_ssize_t state_length, parameters_length;
    double time_limit;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "OYy#y#d", &capsule, &bytes, &state, &state_length, &parameters,
                          &parameters_length, &time_limit))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    double *memory = loaded ? memory_of(bytes, loaded) : NULL;
    if (!memory) return NULL;
    const ic_loop_plan *loop = &loaded->loop;
    const int count = loop->plan->parameters - loop->plan->hidden, gains = loop->controls * loop->states;
    if (state_length != bytes_of(loop->states) || parameters_length != bytes_of(count)) Py_RETURN_NONE;
    PyObject *numbers = PyBytes_FromStringAndSize(NULL, bytes_of(COMMAND_FIELDS + loop->controls + gains + count));
    PyObject *report = numbers ? new_report(loop->plan) : NULL;
    if (!report) {
        Py_XDECREF(numbers);
        return NULL;
    }
    double *fields = (double *)(void *)PyBytes_AsString(numbers), *own = fields + COMMAND_FIELDS;
    ic_command command = {.control = own, .gains = own + loop->controls, .parameters = own + loop->controls + gains};
    ic_output output;
    call c = {.callback = Py_None, .host = Py_None};
    const ic_hooks hooks = begin_call(&c, loop->plan, report, &output);
    const ic_measurement given = {(const double *)state, (const double *)parameters, time_limit};
    variant->control(loop, &loaded->options, &hooks, &given, &command, &output, memory);
    PyObject *answer = end_call(&c, loop->plan, report, command.status, &output);
    const double found[COMMAND_FIELDS] = {command.basis, command.status,    command.is_final, command.refused,
                                          command.age,   command.remaining, command.time};
    memcpy(fields, found, sizeof found);
    PyObject *result = answer ? PyTuple_Pack(2, numbers, command.has_solved ? answer : Py_None) : NULL;
    Py_XDECREF(answer);
    Py_DECREF(numbers);
    return result;
}

PyObject *control_between(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *bytes;
    const char *state;
    Py_ssize_t length;
    double elapsed;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "OYdz#", &capsule, &bytes, &elapsed, &state, &length)) return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    double *memory = loaded ? memory_of(bytes, loaded) : NULL;
    PyObject *numbers = memory ? PyBytes_FromStringAndSize(NULL, bytes_of(loaded->loop.controls)) : NULL;
    if (!numbers) return NULL;
    const double *measured = state && holds(state, length, loaded->loop.states) ? (const double *)state : NULL;
    if (variant->control_between(&loaded->loop, elapsed, measured, (double *)(void *)PyBytes_AsString(numbers), memory))
        return numbers;
    Py_DECREF(numbers);
    Py_RETURN_NONE;
}
