/* The Python binding. `_native.pyi` gives the signatures. */
#include "binding.h"

const ic_variant *variant = &ic_portable;

#define METHOD(name) {#name, name, METH_VARARGS, NULL}
static PyMethodDef methods[] = {
    METHOD(load),    METHOD(load_loop), METHOD(solve),   METHOD(draw_starts),     METHOD(differentiate),
    METHOD(forward), METHOD(reverse),   METHOD(control), METHOD(control_between), {NULL, NULL, 0, NULL}};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", NULL, -1, methods, NULL, NULL, NULL, NULL};

PyMODINIT_FUNC PyInit__native(void) {
#ifdef IC_HAS_AVX2
    if (__builtin_cpu_supports("avx2")) variant = &ic_avx2;
#endif
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddStringConstant(module, "RULES", IC_RULES(IC_WORD)) < 0) Py_CLEAR(module);
    return module;
}
