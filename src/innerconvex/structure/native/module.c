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

static PyObject *method_apply(PyObject *self, PyObject *arguments) {
    int operation, left, right = -1;
    if (!PyArg_ParseTuple(arguments, "ii|i", &operation, &left, &right)) return NULL;
    return boxed(checked_apply((nodes *)self, operation, left, right));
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
        for (int field = 0; field < FIELDS; field++)
            to[(size_t)field * (size_t)graph->size + (size_t)k] = fields[field];
    }
    return result;
}

static PyObject *method_pattern(PyObject *self, PyObject *argument) {
    const int n = node_of((nodes *)self, argument);
    return n < 0 ? NULL : PyLong_FromUnsignedLongLong(((nodes *)self)->at[n].as.pattern);
}

static PyMethodDef methods[] = {{"_add_leaf", method_add_leaf, METH_VARARGS, NULL},
                                {"literal", method_literal, METH_O, NULL},
                                {"apply", method_apply, METH_VARARGS, NULL},
                                {"replay", replay, METH_VARARGS, NULL},
                                {"copy", copy, METH_VARARGS, NULL},
                                {"_columns", method_columns, METH_NOARGS, NULL},
                                {"pattern", method_pattern, METH_O, NULL},
                                {"split", split, METH_VARARGS, NULL},
                                {"trace", trace, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};

#define COLUMN(name) \
    { #name, T_OBJECT, offsetof(nodes, name), READONLY, NULL }
static PyMemberDef members[] = {COLUMN(operation), COLUMN(left),     COLUMN(right),
                                COLUMN(kind),      COLUMN(support),  COLUMN(depth),
                                COLUMN(number),    COLUMN(unknowns), {NULL, 0, 0, 0, NULL}};

static PyMethodDef functions[] = {{"parse_listing", parse_listing, METH_VARARGS, NULL},
                                  {"spread", spread, METH_VARARGS, NULL},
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
