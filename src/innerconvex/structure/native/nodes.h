/* The table of a graph's nodes, and the passes over it that run once for each operation of a model.
 *
 * structure/graph.py says what the columns mean. Python reads them as lists, which grow in step with the table.
 * A function that fails sets a Python error, and returns -1 or NULL. Given -1 for a node, it returns -1.
 */
#ifndef IC_NODES_H
#define IC_NODES_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { NUMBER, PARAMETRIC, AFFINE, NONLINEAR };
enum { UNKNOWN = -1, PARAMETER = -2, LITERAL = -3 };

/* What the passes need to know of an operation. Python gives each code its role. */
enum { OTHER, ADD, SUB, NEG, TWICE, MUL, DIV, IF_ELSE_ZERO, NOT, POWER, ROOT, TRANSPARENT, PAIR, WHOLE, FROZEN, ROLES };
enum { CODES = 256 };

/* Where a pass keeps what it knows of a node. It is valid while the stamp is that of the pass. */
typedef struct {
    unsigned stamp;
    int index;
} mark;

/* Small, since touching fresh memory is much of a build's time. */
typedef struct {
    int left, right, depth;
    short operation;
    unsigned role : 8, kind : 2, is_frozen : 1;
    union {
        double number;    /* of a literal */
        uint64_t pattern; /* of any node */
    } as;
    PyObject *support; /* borrowed from the list */
    mark in_sum, in_shape;
} node;

typedef struct {
    PyObject ob_base;
    node *at;
    int size, capacity, wide;
    int *slots; /* an open hash table, twice the capacity */
    unsigned stamp;
    char role[CODES];
    int code[ROLES];
    PyObject *operation, *left, *right, *kind, *support, *depth, *number, *unknowns, *nothing;
} nodes;

typedef struct {
    int *at;
    size_t size, capacity;
} integers;

int push(integers *list, int value);
PyObject *list_of(const integers *list);

int add_leaf(nodes *graph, int operation, int index);
int literal(nodes *graph, double value);
int apply(nodes *graph, int operation, int left, int right);
int checked_apply(nodes *graph, int operation, int left, int right);
int node_of(const nodes *graph, PyObject *object);

PyObject *replay(PyObject *graph, PyObject *arguments);
PyObject *copy(PyObject *graph, PyObject *arguments);
PyObject *spread(PyObject *module, PyObject *arguments);
PyObject *split(PyObject *graph, PyObject *arguments);
PyObject *trace(PyObject *graph, PyObject *arguments);
PyObject *parse_listing(PyObject *module, PyObject *arguments);

#endif
