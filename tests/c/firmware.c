/* The least program that uses a solver, for a target with no operating system. */
#include "solver.h"

static solver_workspace workspace;
static solver_result result;

int main(void) { return (int)solver_solve(0, 0, 0, 0, &workspace, &result); }
