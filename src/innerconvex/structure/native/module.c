/* The Python type of the table. structure/_nodes.pyi says what each method does. */
#include "nodes.h"

#include <structmember.h>

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords) {
    nodes *graph = (nodes *)PyType_GenericNew(type, arguments, keywords);
    if (!graph) return NULL;
    PyObject **lists[] = {&graph->operation, &graph->left,  &graph->right,   &graph->kind,
                          &graph->support,   &graph->depth, &graph->unknowns};
    for (size_t k = 0; k < sizeof lists / sizeof *lists; k++) *lists[k] = PyList_New(0);
    graph->number = PyDict_New();
    graph->nothing = PyFrozenSet_New(NULL);
    if (PyErr_Occurred()) Py_CLEAR(graph);
    return (PyObject *)graph;
}

static int initialise(PyObject *self, PyObject *arguments, PyObject *keywords) {
    nodes *graph = (nodes *)self;
    const char *roles;
    Py_ssize_t count;
    (void)keywords;
    if (!PyArg_ParseTuple(arguments, "y#i", &roles, &count, &graph->wide)) return -1;
    for (int code = 0; code < count && code < CODES; code++) {
        graph->role[code] = (char)((unsigned char)roles[code] % ROLES);
        graph->code[(int)graph->role[code]] = code;
    }
    return 0;
}

static void release(PyObject *self) {
    nodes *graph = (nodes *)self;
    PyTypeObject *type = Py_TYPE(self);
    PyObject *held[] = {graph->operation, graph->left,   graph->right,    graph->kind,   graph->support,
                        graph->depth,     graph->number, graph->unknowns, graph->nothing};
    for (size_t k = 0; k < sizeof held / sizeof *held; k++) Py_XDECREF(held[k]);
    free(graph->at);
    free(graph->slots);
    if (PyType_GetFlags(type) & Py_TPFLAGS_HAVE_GC) PyObject_GC_Del(self);
    else PyObject_Free(self);
    Py_DECREF(type);
}

static PyObject *boxed(int n) { return n < 0 ? NULL : PyLong_FromLong(n); }

static PyObject *method_add_leaf(PyObject *self, PyObject *arguments) {
    int is_unknown, index;
    if (!PyArg_ParseTuple(arguments, "pi", &is_unknown, &index)) return NULL;
    return boxed(add_leaf((nodes *)self, is_unknown ? UNKNOWN : PARAMETER, index));
}

static PyObject *method_literal(PyObject *self, PyObject *argument) {
    const double value = PyFloat_AsDouble(argument);
    return PyErr_Occurred() ? NULL : boxed(literal((nodes *)self, value));
}

static int checked_apply(nodes *graph, int operation, int left, int right) {
    if (operation >= 0 && operation < CODES && left >= 0 && left < graph->size && right >= -1 && right < graph->size) {
        const int role = graph->role[operation];
        const int is_binary = role == ADD || role == SUB || role == MUL || role == DIV || role == POWER;
        if (right >= 0 || !is_binary) return apply(graph, operation, left, right);
    }
    return PyErr_Format(PyExc_ValueError, "cannot apply operation %d to %d and %d", operation, left, right), -1;
}

static PyObject *method_apply(PyObject *self, PyObject *arguments) {
    int operation, left, right = -1;
    if (!PyArg_ParseTuple(arguments, "ii|i", &operation, &left, &right)) return NULL;
    return boxed(checked_apply((nodes *)self, operation, left, right));
}

static PyObject *method_replay(PyObject *self, PyObject *arguments) {
    Py_buffer given, filled;
    Py_ssize_t begin, end;
    if (!PyArg_ParseTuple(arguments, "y*w*nn", &given, &filled, &begin, &end)) return NULL;
    const int32_t *steps = given.buf;
    int32_t *made = filled.buf;
    if (begin < 0 || given.len < end * 3 * (Py_ssize_t)sizeof *steps || filled.len < end * (Py_ssize_t)sizeof *made)
        PyErr_SetString(PyExc_IndexError, "the range is not within the arrays");
    for (Py_ssize_t k = begin; k < end && !PyErr_Occurred(); k++) {
        const int left = steps[3 * k + 1], right = steps[3 * k + 2];
        if (left >= k || right >= k) PyErr_SetString(PyExc_IndexError, "an operand comes after its step");
        else if (left >= 0) made[k] = checked_apply((nodes *)self, steps[3 * k], made[left], right < 0 ? -1 : made[right]);
    }
    PyBuffer_Release(&given);
    PyBuffer_Release(&filled);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *method_columns(PyObject *self, PyObject *unused) {
    const nodes *graph = (nodes *)self;
    enum { FIELDS = 7 };
    (void)unused;
    PyObject *result = PyBytes_FromStringAndSize(NULL, FIELDS * (Py_ssize_t)sizeof(int32_t) * graph->size);
    int32_t *to = result ? (int32_t *)(void *)PyBytes_AsString(result) : NULL;
    for (int k = 0; result && k < graph->size; k++) {
        const node *n = graph->at + k;
        const int32_t width = n->support == Py_None ? graph->wide + 1 : (int32_t)PySet_Size(n->support);
        const int32_t fields[FIELDS] = {n->operation, n->left, n->right, n->kind, n->depth, width, n->is_frozen};
        for (int field = 0; field < FIELDS; field++) to[(size_t)field * (size_t)graph->size + (size_t)k] = fields[field];
    }
    return result;
}

static PyObject *method_pattern(PyObject *self, PyObject *argument) {
    const int n = node_of((nodes *)self, argument);
    return n < 0 ? NULL : PyLong_FromUnsignedLongLong(((nodes *)self)->at[n].as.pattern);
}

static PyObject *function_longest_paths(PyObject *module, PyObject *arguments) {
    Py_buffer operands, lengths;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y*w*", &operands, &lengths)) return NULL;
    const int32_t *pair = operands.buf;
    int32_t *length = lengths.buf;
    const Py_ssize_t count = Py_MIN(lengths.len, operands.len / 2) / (Py_ssize_t)sizeof *length;
    for (Py_ssize_t k = 0; k < count; k++, pair += 2) {
        const int32_t first = pair[0] >= 0 && pair[0] < k ? length[pair[0]] : 0;
        const int32_t second = pair[1] >= 0 && pair[1] < k ? length[pair[1]] : 0;
        length[k] += Py_MAX(first, second);
    }
    PyBuffer_Release(&operands);
    PyBuffer_Release(&lengths);
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {{"_add_leaf", method_add_leaf, METH_VARARGS, NULL},
                                {"literal", method_literal, METH_O, NULL},
                                {"apply", method_apply, METH_VARARGS, NULL},
                                {"replay", method_replay, METH_VARARGS, NULL},
                                {"_columns", method_columns, METH_NOARGS, NULL},
                                {"pattern", method_pattern, METH_O, NULL},
                                {"split", split, METH_VARARGS, NULL},
                                {"trace", trace, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};

#define COLUMN(name) {#name, T_OBJECT, offsetof(nodes, name), READONLY, NULL}
static PyMemberDef members[] = {COLUMN(operation), COLUMN(left),     COLUMN(right),
                                COLUMN(kind),      COLUMN(support),  COLUMN(depth),
                                COLUMN(number),    COLUMN(unknowns), {NULL, 0, 0, 0, NULL}};

static PyMethodDef functions[] = {{"parse_listing", parse_listing, METH_VARARGS, NULL},
                                  {"longest_paths", function_longest_paths, METH_VARARGS, NULL},
                                  {NULL, NULL, 0, NULL}};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_nodes", NULL, -1, functions, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit__nodes(void) {
    /* ISO C has no cast from a function to the slots' `void *`, but allows one by way of an integer. */
    PyType_Slot slots[] = {{Py_tp_new, (void *)(uintptr_t)create},
                           {Py_tp_init, (void *)(uintptr_t)initialise},
                           {Py_tp_dealloc, (void *)(uintptr_t)release},
                           {Py_tp_methods, methods},
                           {Py_tp_members, members},
                           {0, NULL}};
    PyType_Spec spec = {"innerconvex.structure._nodes.Nodes", sizeof(nodes), 0,
                        Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
    PyObject *module = PyModule_Create(&definition), *type = module ? PyType_FromSpec(&spec) : NULL;
    if (!type || PyModule_AddObjectRef(module, "Nodes", type)) Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}
