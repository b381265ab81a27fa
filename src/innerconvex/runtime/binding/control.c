/* Binds the closed loop. Its memory is a bytearray, on which the caller runs one call at a time. */
#include "binding.h"

enum { COMMAND_FIELDS = 7 };

static double *memory_of(PyObject *bytes, const loaded_plan *loaded) {
    const int fits = loaded->loop.plan && (size_t)PyByteArray_Size(bytes) == loaded->workspace * sizeof(double);
    if (!fits) PyErr_SetString(PyExc_ValueError, "the memory is not this controller's");
    return fits ? (double *)(void *)PyByteArray_AsString(bytes) : NULL;
}

/* `kept` holds the parameters, and takes those that are given and finite. The first `stated` are the user's.
 *
 * Returns the command's fields, control, gains and parameters, then the solve's report and history or None, and whether
 * there is a new plan and whether the solve was interrupted. If it cannot read the inputs, it returns None. */
PyObject *control(PyObject *module, PyObject *arguments) {
    PyObject *capsule, *bytes, *kept, *state, *state_places, *parameters, *parameter_places;
    Py_ssize_t stated;
    double time_limit;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "(OO!O!n)YYOOd", &capsule, &PyDict_Type, &state_places, &PyDict_Type,
                          &parameter_places, &stated, &bytes, &kept, &state, &parameters, &time_limit))
        return NULL;
    const loaded_plan *loaded = PyCapsule_GetPointer(capsule, NULL);
    double *memory = loaded ? memory_of(bytes, loaded) : NULL;
    if (!memory) return NULL;
    const ic_loop_plan *loop = &loaded->loop;
    const int count = loop->plan->parameters - loop->plan->hidden, gains = loop->controls * loop->states;
    if (PyByteArray_Size(kept) != bytes_of(count) || stated > count) Py_RETURN_NONE;
    PyObject *numbers =
        PyByteArray_FromStringAndSize(NULL, bytes_of(COMMAND_FIELDS + loop->controls + gains + loop->states + count));
    if (!numbers) return NULL;
    double *fields = (double *)(void *)PyByteArray_AsString(numbers), *own = fields + COMMAND_FIELDS;
    double *measured = own + loop->controls + gains, *told = measured + loop->states;
    double *lasting = (double *)(void *)PyByteArray_AsString(kept);
    memcpy(told, lasting, (size_t)bytes_of(count));
    const int is_read = pack(state, state_places, 1, measured, loop->states) &&
                        (parameters == Py_None || pack(parameters, parameter_places, 0, told, stated));
    PyObject *report = is_read ? new_report(loop->plan) : NULL;
    if (!report) {
        Py_DECREF(numbers);
        return is_read ? NULL : Py_NewRef(Py_None);
    }
    for (int k = 0; k < count; k++) lasting[k] = isfinite(told[k]) ? told[k] : lasting[k];
    ic_command command = {.control = own, .gains = own + loop->controls, .parameters = told};
    ic_output output;
    call c = {.callback = Py_None, .host = Py_None};
    const ic_hooks hooks = begin_call(&c, loop->plan, report, &output);
    const ic_measurement given = {measured, told, time_limit};
    variant->control(loop, &loaded->options, &hooks, &given, &command, &output, memory);
    PyObject *answer = end_call(&c, loop->plan, report, command.status, &output);
    const double found[COMMAND_FIELDS] = {command.basis, command.status,    command.is_final, command.refused,
                                          command.age,   command.remaining, command.time};
    memcpy(fields, found, sizeof found);
    const int is_interrupted = command.has_solved && command.status == IC_INTERRUPTED;
    PyObject *result = answer ? PyTuple_Pack(4, numbers, command.has_solved ? answer : Py_None,
                                             command.basis == IC_NEW_PLAN ? Py_True : Py_False,
                                             is_interrupted ? Py_True : Py_False)
                              : NULL;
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
