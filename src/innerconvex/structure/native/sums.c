/* Reads a node as a weighted sum. structure/sums.py has the same rules for one operation, in `summands`. */
#include "nodes.h"

/* A number, unless it is a node. */
typedef struct {
    double number;
    int node;
} weight;

typedef struct {
    weight pending, total;
    int is_queued, is_listed;
} account;

typedef struct {
    nodes *graph;
    unsigned stamp;
    integers queue;  /* a heap. The highest node comes first, so that a shared one is opened once */
    integers totals; /* unknowns and terms, as they were met */
    account *accounts, spare;
    size_t used, capacity;
    weight constant;
} splitting;

static weight of_number(double number) { return (weight){number, -1}; }
static int is_number(weight w, double number) { return w.node < 0 && w.number == number; }

static weight of_node(const nodes *graph, int n) {
    return n < 0 || graph->at[n].kind == NUMBER ? of_number(n < 0 ? 0 : graph->at[n].as.number) : (weight){0, n};
}

static int as_node(nodes *graph, weight w) { return w.node < 0 ? literal(graph, w.number) : w.node; }

static weight combined(nodes *graph, int role, weight a, weight b) {
    const int left = as_node(graph, a), right = as_node(graph, b);
    return of_node(graph, right < 0 ? -1 : apply(graph, graph->code[role], left, right));
}

static weight times(nodes *graph, weight a, weight b) {
    if (is_number(a, 1) || is_number(b, 0)) return b;
    if (is_number(b, 1) || is_number(a, 0)) return a;
    return a.node < 0 && b.node < 0 ? of_number(a.number * b.number) : combined(graph, MUL, a, b);
}

static weight plus(nodes *graph, weight a, weight b) {
    if (is_number(a, 0) || is_number(b, 0)) return is_number(a, 0) ? b : a;
    return a.node < 0 && b.node < 0 ? of_number(a.number + b.number) : combined(graph, ADD, a, b);
}

static weight over(nodes *graph, weight a, weight b) {
    return a.node < 0 && b.node < 0 && b.number != 0 ? of_number(a.number / b.number) : combined(graph, DIV, a, b);
}

/* Without memory, this is a spare one, and the error ends the pass. */
static account *account_of(splitting *s, int n) {
    mark *own = &s->graph->at[n].in_sum;
    if (own->stamp == s->stamp) return s->accounts + own->index;
    if (s->used == s->capacity) {
        account *grown = realloc(s->accounts, (2 * s->capacity + 16) * sizeof *grown);
        if (!grown) return PyErr_NoMemory(), &s->spare;
        s->accounts = grown;
        s->capacity = 2 * s->capacity + 16;
    }
    *own = (mark){s->stamp, (int)s->used};
    s->accounts[s->used] = (account){of_number(0), of_number(0), 0, 0};
    return s->accounts + s->used++;
}

static void add_pending(splitting *s, int n, weight w) {
    account *own = account_of(s, n);
    own->pending = plus(s->graph, own->pending, w);
    if (own->is_queued || push(&s->queue, n)) return;
    own->is_queued = 1;
    int *heap = s->queue.at;
    for (size_t k = s->queue.size - 1; k > 0 && heap[(k - 1) / 2] < n; k = (k - 1) / 2)
        heap[k] = heap[(k - 1) / 2], heap[(k - 1) / 2] = n;
}

static int pop_highest(integers *queue) {
    int *heap = queue->at;
    const int highest = heap[0], last = heap[--queue->size];
    size_t k = 0;
    for (size_t child = 1; child < queue->size; k = child, child = 2 * k + 1) {
        child += child + 1 < queue->size && heap[child + 1] > heap[child];
        if (heap[child] < last) break;
        heap[k] = heap[child];
    }
    heap[k] = last;
    return highest;
}

static void add_total(splitting *s, int n, weight w) {
    account *own = account_of(s, n);
    own->total = plus(s->graph, own->total, w);
    if (!own->is_listed) push(&s->totals, n);
    own->is_listed = 1;
}

static void add_known(splitting *s, PyObject *sum, weight w) {
    nodes *graph = s->graph;
    PyObject *constant, *shares[2], *key, *share;
    if (!PyArg_ParseTuple(sum, "OO!O!", &constant, &PyDict_Type, shares, &PyDict_Type, shares + 1)) return;
    s->constant = plus(graph, s->constant, times(graph, w, of_node(graph, node_of(graph, constant))));
    for (int are_terms = 0; are_terms < 2; are_terms++)
        for (Py_ssize_t position = 0; PyDict_Next(shares[are_terms], &position, &key, &share);) {
            if (!are_terms) key = PyList_GetItem(graph->unknowns, PyLong_AsSsize_t(key));
            const int n = key ? node_of(graph, key) : -1;
            if (n < 0) return;
            add_total(s, n, times(graph, w, of_node(graph, node_of(graph, share))));
        }
}

static int is_negation_of(const node *at, int first, int second) {
    return at[first].role == NOT && at[first].left == second;
}

/* Each half of an if_else jumps on its own, so the two stay together. */
static int is_if_else(const node *at, const node *n) {
    const node *a = at + n->left, *b = at + n->right;
    return a->role == IF_ELSE_ZERO && b->role == IF_ELSE_ZERO &&
           (is_negation_of(at, a->left, b->left) || is_negation_of(at, b->left, a->left));
}

static int is_sum(const node *at, const node *n) {
    if (n->role == MUL) return at[n->left].kind < AFFINE || at[n->right].kind < AFFINE;
    if (n->role == DIV) return at[n->right].kind < AFFINE;
    return n->role == ADD ? !is_if_else(at, n) : n->role == SUB || n->role == NEG || n->role == TWICE;
}

static void open_sum(splitting *s, node n, weight w) {
    nodes *graph = s->graph;
    if (n.role == ADD || n.role == SUB) {
        add_pending(s, n.left, w);
        add_pending(s, n.right, n.role == ADD ? w : times(graph, of_number(-1), w));
    } else if (n.role == NEG || n.role == TWICE) {
        add_pending(s, n.left, n.role == NEG ? times(graph, of_number(-1), w) : plus(graph, w, w));
    } else if (n.role == DIV) {
        add_pending(s, n.left, over(graph, w, of_node(graph, n.right)));
    } else if (graph->at[n.left].kind < AFFINE) {
        add_pending(s, n.right, times(graph, w, of_node(graph, n.left)));
    } else {
        add_pending(s, n.left, times(graph, w, of_node(graph, n.right)));
    }
}

static int is_true_of(PyObject *test, PyObject *argument) {
    PyObject *answer = PyObject_CallFunctionObjArgs(test, argument, NULL);
    const int is_true = answer == Py_True;
    Py_XDECREF(answer);
    return is_true;
}

static PyObject *as_tuple(splitting *s) {
    nodes *graph = s->graph;
    PyObject *linear = PyDict_New(), *terms = PyDict_New();
    for (size_t k = 0; k < s->totals.size && !PyErr_Occurred(); k++) {
        const node n = graph->at[s->totals.at[k]];
        const weight total = account_of(s, s->totals.at[k])->total;
        if (is_number(total, 0)) continue;
        PyObject *key = PyLong_FromLong(n.operation == UNKNOWN ? n.left : s->totals.at[k]);
        PyObject *share = PyLong_FromLong(as_node(graph, total));
        if (key && share) PyDict_SetItem(n.operation == UNKNOWN ? linear : terms, key, share);
        Py_XDECREF(key);
        Py_XDECREF(share);
    }
    const int constant = as_node(graph, s->constant);
    PyObject *result = PyErr_Occurred() ? NULL : Py_BuildValue("iOO", constant, linear, terms);
    Py_XDECREF(linear);
    Py_XDECREF(terms);
    return result;
}

PyObject *split(PyObject *self, PyObject *arguments) {
    nodes *graph = (nodes *)self;
    PyObject *root, *known, *is_whole;
    int least_depth;
    if (!PyArg_ParseTuple(arguments, "OO!Oi", &root, &PyDict_Type, &known, &is_whole, &least_depth)) return NULL;
    if (node_of(graph, root) < 0) return NULL;
    splitting s = {.graph = graph, .stamp = ++graph->stamp, .constant = of_number(0)};
    add_pending(&s, node_of(graph, root), of_number(1));
    while (s.queue.size && !PyErr_Occurred()) {
        const int number = pop_highest(&s.queue);
        const node n = graph->at[number];
        const weight w = account_of(&s, number)->pending;
        if (n.kind < AFFINE) {
            s.constant = plus(graph, s.constant, times(graph, w, of_node(graph, number)));
        } else if (n.operation == UNKNOWN || !is_sum(graph->at, &n)) {
            add_total(&s, number, w);
        } else {
            PyObject *key = PyLong_FromLong(number), *sum = key ? PyDict_GetItem(known, key) : NULL;
            if (sum) add_known(&s, sum, w);
            else if (key && n.kind == NONLINEAR && n.depth >= least_depth && is_true_of(is_whole, key))
                add_total(&s, number, w);
            else open_sum(&s, n, w);
            Py_XDECREF(key);
        }
    }
    PyObject *result = PyErr_Occurred() ? NULL : as_tuple(&s);
    free(s.accounts);
    free(s.queue.at);
    free(s.totals.at);
    return result;
}
