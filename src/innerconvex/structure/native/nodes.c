/* Adds nodes. Equal expressions share one. */
#include "nodes.h"

int push(integers *list, int value) {
    if (list->size == list->capacity) {
        const size_t capacity = 2 * list->capacity + 16;
        int *grown = realloc(list->at, capacity * sizeof *grown);
        if (!grown) return PyErr_NoMemory(), -1;
        list->at = grown;
        list->capacity = capacity;
    }
    list->at[list->size++] = value;
    return 0;
}

PyObject *list_of(const integers *list) {
    PyObject *result = PyList_New((Py_ssize_t)list->size);
    for (size_t k = 0; result && k < list->size; k++) {
        PyObject *item = PyLong_FromLong(list->at[k]);
        if (!item || PyList_SetItem(result, (Py_ssize_t)k, item)) Py_CLEAR(result);
    }
    return result;
}

int node_of(const nodes *graph, PyObject *object) {
    const long number = PyLong_AsLong(object);
    if (number >= 0 && number < graph->size) return (int)number;
    if (!PyErr_Occurred()) PyErr_Format(PyExc_IndexError, "the graph has no node %ld", number);
    return -1;
}

static uint64_t mixed(uint64_t hash, uint64_t value) {
    hash = (hash ^ value ^ value >> 32) * 0x9E3779B97F4A7C15u;
    return hash ^ hash >> 29;
}

static uint64_t bits_of(const node *n) { return n->operation == LITERAL ? n->as.pattern : 0; }

/* The slot that holds an equal node, or else the free one where it belongs. */
static int *slot_of(const nodes *graph, const node *n) {
    const uint64_t bits = bits_of(n), mask = 2 * (uint64_t)graph->capacity - 1;
    uint64_t at = mixed(mixed(mixed((uint64_t)n->operation, bits), (uint64_t)n->left), (uint64_t)n->right);
    for (;; at++) {
        int *slot = graph->slots + (at & mask);
        if (*slot < 0) return slot;
        const node *m = graph->at + *slot;
        if (m->operation == n->operation && m->left == n->left && m->right == n->right && bits_of(m) == bits)
            return slot;
    }
}

static int is_shared(const node *n) { return n->operation >= 0 || n->operation == LITERAL; }

static int make_room(nodes *graph) {
    if (graph->size < graph->capacity) return 0;
    const size_t capacity = graph->capacity ? 2 * (size_t)graph->capacity : 256;
    node *grown = capacity < INT32_MAX / 2 ? realloc(graph->at, capacity * sizeof *grown) : NULL;
    if (grown) graph->at = grown;
    int *slots = grown ? malloc(2 * capacity * sizeof *slots) : NULL;
    if (!slots) return PyErr_NoMemory(), -1;
    free(graph->slots);
    graph->slots = memset(slots, -1, 2 * capacity * sizeof *slots);
    graph->capacity = (int)capacity;
    for (int k = 0; k < graph->size; k++)
        if (is_shared(graph->at + k)) *slot_of(graph, graph->at + k) = k;
    return 0;
}

static int append_integer(PyObject *list, long value) {
    PyObject *item = PyLong_FromLong(value);
    const int failed = !item || PyList_Append(list, item);
    Py_XDECREF(item);
    return failed;
}

/* Takes over the reference to the node's support. */
static int append(nodes *graph, const node *n, int *slot) {
    const int failed = !n->support || PyList_Append(graph->support, n->support) ||
                       append_integer(graph->operation, n->operation) || append_integer(graph->left, n->left) ||
                       append_integer(graph->right, n->right) || append_integer(graph->kind, n->kind) ||
                       append_integer(graph->depth, n->depth);
    Py_XDECREF(n->support);
    if (failed) return -1;
    if (slot) *slot = graph->size;
    graph->at[graph->size] = *n;
    return graph->size++;
}

int add_leaf(nodes *graph, int operation, int index) {
    if (make_room(graph)) return -1;
    node n = {.operation = (short)operation, .left = index, .right = -1, .as.pattern = (uint64_t)operation};
    n.kind = operation == UNKNOWN ? AFFINE : PARAMETRIC;
    if (operation == UNKNOWN) {
        PyObject *members = Py_BuildValue("(i)", index);
        n.support = members ? PyFrozenSet_New(members) : NULL;
        Py_XDECREF(members);
    } else {
        n.support = Py_NewRef(graph->nothing);
    }
    return append(graph, &n, NULL);
}

int literal(nodes *graph, double value) {
    if (make_room(graph)) return -1;
    node n = {.operation = LITERAL, .left = -1, .right = -1, .kind = NUMBER, .as.number = value == 0 ? 0 : value};
    int *slot = slot_of(graph, &n);
    if (*slot >= 0) return *slot;
    PyObject *key = PyLong_FromLong(graph->size), *number = PyFloat_FromDouble(n.as.number);
    const int failed = !key || !number || PyDict_SetItem(graph->number, key, number);
    Py_XDECREF(key);
    Py_XDECREF(number);
    n.support = failed ? NULL : Py_NewRef(graph->nothing);
    return append(graph, &n, slot);
}

static PyObject *joined_supports(const nodes *graph, PyObject *first, PyObject *second) {
    if (first == Py_None || second == Py_None) return Py_NewRef(Py_None);
    if (first == second || second == graph->nothing) return Py_NewRef(first);
    if (first == graph->nothing) return Py_NewRef(second);
    PyObject *larger = PySet_Size(first) < PySet_Size(second) ? second : first;
    const int is_within = PyObject_RichCompareBool(larger == first ? second : first, larger, Py_LE);
    if (is_within) return is_within > 0 ? Py_NewRef(larger) : NULL;
    PyObject *both = PyNumber_Or(first, second);
    if (!both || PySet_Size(both) <= graph->wide) return both;
    Py_DECREF(both);
    return Py_NewRef(Py_None);
}

static int is_linear(int role, const node *a, const node *b) {
    if (role == MUL) return a->kind < AFFINE || b->kind < AFFINE;
    return role == DIV ? b->kind < AFFINE : role == PAIR || (role >= ADD && role <= TWICE);
}

static int has_no_slope(const node *n) { return n->kind < AFFINE || n->is_frozen; }

/* Nothing is simplified, so that the node rounds as the user's does. `right` is -1 for a unary operation. */
int apply(nodes *graph, int operation, int left, int right) {
    if (left < 0 || make_room(graph)) return -1;
    node n = {.operation = (short)operation, .left = left, .right = right, .role = graph->role[operation]};
    if (n.role == TRANSPARENT) return left;
    int *slot = slot_of(graph, &n);
    if (*slot >= 0) return *slot;
    const node *a = graph->at + left, *b = right < 0 ? a : graph->at + right;
    n.kind = a->kind > b->kind ? a->kind : b->kind;
    n.depth = a->depth > b->depth && n.role != WHOLE ? a->depth : b->depth;
    if (n.kind < AFFINE) {
        n.kind = PARAMETRIC;
    } else {
        const int keeps_kind = is_linear(n.role, a, b);
        n.depth += !keeps_kind;
        if (!keeps_kind || n.role == PAIR) n.kind = NONLINEAR;
        n.is_frozen = n.role == FROZEN || (has_no_slope(a) && has_no_slope(b));
    }
    n.as.pattern = mixed(mixed(mixed(0, (uint64_t)operation), a->as.pattern), b->as.pattern);
    n.support = joined_supports(graph, a->support, b->support);
    return append(graph, &n, slot);
}

int checked_apply(nodes *graph, int operation, int left, int right) {
    if (operation >= 0 && operation < CODES && left >= 0 && left < graph->size && right >= -1 && right < graph->size) {
        const int role = graph->role[operation];
        const int is_binary = role == ADD || role == SUB || role == MUL || role == DIV || role == POWER;
        if (right >= 0 || !is_binary) return apply(graph, operation, left, right);
    }
    return PyErr_Format(PyExc_ValueError, "cannot apply operation %d to %d and %d", operation, left, right), -1;
}
