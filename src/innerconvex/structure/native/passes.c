/* Plain passes over all the nodes, or over all that one needs. */
#include "nodes.h"

enum { TO_COPY = -1, TO_REPLACE = -2 };

static int replacement(nodes *graph, PyObject *replace, int number, int left, int right) {
    PyObject *answer = PyObject_CallFunction(replace, "iii", number, left, right);
    const int result = answer ? node_of(graph, answer) : -1;
    Py_XDECREF(answer);
    return result;
}

PyObject *copy(PyObject *self, PyObject *arguments) {
    nodes *graph = (nodes *)self;
    PyObject *replace;
    Py_buffer buffer;
    int root;
    if (!PyArg_ParseTuple(arguments, "iw*O", &root, &buffer, &replace)) return NULL;
    int32_t *image = buffer.buf;
    integers stack = {0};
    if (root >= 0 && root < graph->size && root < buffer.len / (Py_ssize_t)sizeof *image) push(&stack, root);
    else PyErr_SetString(PyExc_IndexError, "the root has no place among the images");
    while (stack.size && !PyErr_Occurred()) {
        const int number = stack.at[stack.size - 1];
        const node n = graph->at[number];
        if (image[number] >= 0 || n.operation < 0) {
            if (image[number] < 0) image[number] = number;
            stack.size--;
        } else if (image[n.left] < 0 || (n.right >= 0 && image[n.right] < 0)) {
            push(&stack, image[n.left] < 0 ? n.left : n.right);
        } else {
            const int left = image[n.left], right = n.right < 0 ? -1 : image[n.right];
            image[number] = image[number] == TO_REPLACE ? replacement(graph, replace, number, left, right)
                                                        : checked_apply(graph, n.operation, left, right);
        }
    }
    PyObject *result = PyErr_Occurred() ? NULL : PyLong_FromLong(image[root]);
    free(stack.at);
    PyBuffer_Release(&buffer);
    return result;
}

PyObject *replay(PyObject *self, PyObject *arguments) {
    Py_buffer given, filled;
    Py_ssize_t begin, end;
    if (!PyArg_ParseTuple(arguments, "y*w*nn", &given, &filled, &begin, &end)) return NULL;
    const int32_t *steps = given.buf;
    int32_t *made = filled.buf;
    if (begin < 0 || given.len < end * 3 * (Py_ssize_t)sizeof *steps || filled.len < end * (Py_ssize_t)sizeof *made)
        PyErr_SetString(PyExc_IndexError, "the range is not within the arrays");
    for (Py_ssize_t k = begin; k < end && !PyErr_Occurred(); k++) {
        const int operation = steps[3 * k], left = steps[3 * k + 1], right = steps[3 * k + 2];
        if (left >= k || right >= k) PyErr_SetString(PyExc_IndexError, "an operand comes after its step");
        else if (left >= 0) made[k] = checked_apply((nodes *)self, operation, made[left], right < 0 ? -1 : made[right]);
    }
    PyBuffer_Release(&given);
    PyBuffer_Release(&filled);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

PyObject *spread(PyObject *module, PyObject *arguments) {
    Py_buffer lefts, rights, lengths;
    int is_backwards;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*y*w*p", &lefts, &rights, &lengths, &is_backwards)) return NULL;
    const int32_t *left = lefts.buf, *right = rights.buf;
    int32_t *length = lengths.buf;
    const Py_ssize_t count = Py_MIN(lengths.len, Py_MIN(lefts.len, rights.len)) / (Py_ssize_t)sizeof *length;
    for (Py_ssize_t turn = 0; turn < count; turn++) {
        const Py_ssize_t k = is_backwards ? count - 1 - turn : turn;
        int32_t none = 0;
        int32_t *first = left[k] >= 0 && left[k] < k ? length + left[k] : &none;
        int32_t *second = right[k] >= 0 && right[k] < k ? length + right[k] : &none;
        if (is_backwards) *first |= length[k], *second |= length[k];
        else length[k] += Py_MAX(*first, *second);
    }
    PyBuffer_Release(&lefts);
    PyBuffer_Release(&rights);
    PyBuffer_Release(&lengths);
    Py_RETURN_NONE;
}
