/* Solves and differentiates each case on standard input: parameters, their change, and the weights of x. */
#include <string.h>

#include "solver.h"
#include "streams.h"

int main(void) {
    static solver_workspace workspace;
    static solver_sensitivity sensitivity;
    static solver_result result;
    solver_parameters parameters, change;
    solver_variables weights;
    while (take(&parameters, SOLVER_PARAMETERS) && take(&change, SOLVER_PARAMETERS) && take(&weights, SOLVER_VARIABLES)) {
        solver_parameters of_sum = {0}, of_cost = {0};
        solver_variables x = {0};
        double fields[5] = {0};
        solver_solve(&parameters, NULL, NULL, NULL, &workspace, &result);
        memset(&sensitivity, 0xff, sizeof sensitivity);
        fields[0] = solver_differentiate(&parameters, NULL, &result, &sensitivity);
        fields[1] = solver_forward(&sensitivity, &change, &x, &fields[4]);
        fields[2] = solver_reverse(&sensitivity, &weights, 2, &of_sum);
        fields[3] = solver_reverse(&sensitivity, NULL, 1, &of_cost);
        give(fields, 5), give(&x, SOLVER_VARIABLES), give(&of_sum, SOLVER_PARAMETERS), give(&of_cost, SOLVER_PARAMETERS);
    }
    return 0;
}
