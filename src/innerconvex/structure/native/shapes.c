/* Lists the steps that lead from an element's inputs and constants to its outputs. structure/shapes.py reads them. */
#include "nodes.h"

enum { INPUT = -1, CONSTANT = -2, EXPONENT = -3, NORM = -4, OUTPUT = -5 };

typedef struct {
    nodes *graph;
    unsigned stamp;
    integers steps, inputs, constants, stack;
} tracing;

static int add_step(tracing *t, int operation, int left, int right) {
    push(&t->steps, operation), push(&t->steps, left), push(&t->steps, right);
    return (int)(t->steps.size / 3) - 1;
}

static int is_constant(const node *n) { return n->kind < AFFINE || n->is_frozen; }

static int is_waiting(const tracing *t, int n) {
    return n >= 0 && !is_constant(t->graph->at + n) && t->graph->at[n].in_shape.stamp != t->stamp;
}

/* Each use of a constant gets its own slot, so that equal values by chance change no shape. */
static int use(tracing *t, int n) {
    if (n < 0 || !is_constant(t->graph->at + n)) return n < 0 ? -1 : t->graph->at[n].in_shape.index;
    push(&t->constants, n);
    return add_step(t, CONSTANT, (int)t->constants.size - 1, -1);
}

static int has_entries(PyObject *norm_of, int n) {
    PyObject *entries = PyObject_CallFunction(norm_of, "i", n);
    const int has_any = entries && PyObject_IsTrue(entries) > 0;
    Py_XDECREF(entries);
    return has_any;
}

static int add_operation(tracing *t, int number, PyObject *norm_of) {
    const node n = t->graph->at[number];
    if (n.role == WHOLE) return use(t, n.left);
    const int left = use(t, n.left);
    if ((n.role == ROOT || n.role == POWER) && has_entries(norm_of, number)) return add_step(t, NORM, left, -1);
    if (n.role == POWER && t->graph->at[n.right].kind == NUMBER) return add_step(t, EXPONENT, left, n.right);
    return add_step(t, n.operation, left, use(t, n.right));
}

static void trace_from(tracing *t, int root, int least_opened, size_t most_inputs, PyObject *norm_of) {
    if (is_waiting(t, root)) push(&t->stack, root);
    while (t->stack.size && t->inputs.size <= most_inputs && !PyErr_Occurred()) {
        const int number = t->stack.at[t->stack.size - 1];
        const node *n = t->graph->at + number;
        const int is_input = n->operation == UNKNOWN || n->kind < least_opened;
        if (!is_input && is_waiting(t, n->left)) {
            push(&t->stack, n->left);
        } else if (!is_input && n->role != WHOLE && is_waiting(t, n->right)) {
            push(&t->stack, n->right);
        } else {
            if (is_input) push(&t->inputs, number);
            const int step =
                is_input ? add_step(t, INPUT, (int)t->inputs.size - 1, -1) : add_operation(t, number, norm_of);
            t->graph->at[number].in_shape.index = step;
            t->graph->at[number].in_shape.stamp = t->stamp;
            t->stack.size--;
        }
    }
}

PyObject *trace(PyObject *self, PyObject *arguments) {
    PyObject *outputs, *norm_of, *result = NULL;
    int least_opened;
    Py_ssize_t most;
    if (!PyArg_ParseTuple(arguments, "O!inO", &PyList_Type, &outputs, &least_opened, &most, &norm_of)) return NULL;
    tracing t = {.graph = (nodes *)self, .stamp = ++((nodes *)self)->stamp};
    for (Py_ssize_t k = 0; k < PyList_Size(outputs); k++)
        trace_from(&t, node_of(t.graph, PyList_GetItem(outputs, k)), least_opened, (size_t)most, norm_of);
    if (t.inputs.size > (size_t)most && !PyErr_Occurred()) {
        result = Py_NewRef(Py_None);
    } else {
        for (Py_ssize_t k = 0; k < PyList_Size(outputs) && !PyErr_Occurred(); k++)
            add_step(&t, OUTPUT, use(&t, node_of(t.graph, PyList_GetItem(outputs, k))), -1);
        if (!PyErr_Occurred())
            result = Py_BuildValue("y#NN", (const char *)t.steps.at, (Py_ssize_t)(t.steps.size * sizeof(int)),
                                   list_of(&t.inputs), list_of(&t.constants));
    }
    free(t.steps.at), free(t.inputs.at), free(t.constants.at), free(t.stack.at);
    return result;
}
