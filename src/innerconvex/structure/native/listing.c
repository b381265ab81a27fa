/* Parses the MATLAB listing of an SX function, which has a line for each instruction:
 *
 *     w0 = argin_0(1);    w1 = 2.5e+00;    w1 = (w1*w0);    argout_0{1} = w1;
 *
 * It knows no operation by name. It gives the lines that differ only in their registers one positive number.
 */
#include "nodes.h"

enum { READS = -1, WRITES = -2, CONSTANT = -3 };

typedef struct {
    int32_t wording, left, right, port, entry, unused;
    double constant;
} line;

static int is_digit(char letter) { return letter >= '0' && letter <= '9'; }
static int is_register(const char *text) { return text[0] == 'w' && is_digit(text[1]); }

/* Reads the next whole number, and moves past it. */
static int32_t next_integer(const char **text) {
    int64_t value = 0;
    while (**text && !is_digit(**text)) ++*text;
    for (; is_digit(**text); ++*text) value = (10 * value + (**text - '0')) % INT32_MAX;
    return (int32_t)value;
}

/* `writer` holds the line that last wrote to each register. */
static int32_t next_operand(const char **text, const int32_t *writer, int32_t count) {
    return writer[next_integer(text) % count];
}

static void parse_value(const char *text, line *result, const int32_t *writer, int32_t count) {
    if (!strncmp(text, "argin_", 6)) {
        result->wording = READS;
        result->port = next_integer(&text);
        result->entry = next_integer(&text) - 1;
        return;
    }
    uint32_t hash = 0;
    for (const char *at = text; *at && *at != ';';) {
        if (!is_register(at)) hash = 31 * hash + (uint32_t)*at++;
        else if (result->left < 0) result->left = next_operand(&at, writer, count), hash++;
        else result->right = next_operand(&at, writer, count);
    }
    char *end;
    if (result->left < 0) result->constant = PyOS_string_to_double(text, &end, NULL);
    result->wording = result->left < 0 ? CONSTANT : (int32_t)(hash % INT32_MAX);
}

/* Returns the lines as bytes, or None if they are not as many as expected. */
PyObject *parse_listing(PyObject *module, PyObject *arguments) {
    const char *text;
    int count, found = 0;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "si", &text, &count)) return NULL;
    line *lines = malloc((size_t)count * sizeof *lines);
    int32_t *writer = calloc((size_t)count, sizeof *writer);
    if (!lines || !writer) PyErr_NoMemory();
    for (; text && found < count && !PyErr_Occurred(); text = strchr(text, '\n')) {
        text += strspn(text, "\n ");
        line *next = lines + found;
        *next = (line){.left = -1, .right = -1};
        if (is_register(text)) {
            const int32_t target = next_integer(&text);
            parse_value(text + strspn(text, " ="), next, writer, count);
            writer[target % count] = found++;
        } else if (!strncmp(text, "argout_", 7) && text[7 + strspn(text + 7, "0123456789")] == '{') {
            next->wording = WRITES;
            next->port = next_integer(&text);
            next->entry = next_integer(&text) - 1;
            next->left = next_operand(&text, writer, count);
            found++;
        }
    }
    PyObject *result = NULL;
    if (!PyErr_Occurred())
        result = Py_BuildValue("y#", found == count ? (const char *)lines : NULL, (Py_ssize_t)(count * sizeof *lines));
    free(lines);
    free(writer);
    return result;
}
