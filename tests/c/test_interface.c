/* The exported interface, on the flight problem: every way to stop, warm starts, and bad input. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "flight.h"

static flight_workspace workspace;
static flight_result result, full;
static flight_parameters parameters;
static flight_settings settings;
static double ticks, patience;
static const double EPOCH = 1e6; /* a deadline counts from the start of the solve, whatever the clock reads */

enum { NODES = sizeof result.x.position / sizeof *result.x.position };

static double fake_clock(void *context) { return EPOCH + ++*(double *)context; }
static int loses_patience(void *context) { return ++*(double *)context > patience; }
static double norm(const double *v) { return sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

static void reset(const char *name) {
    subject = name;
    flight_default_parameters(&parameters);
    flight_default_settings(&settings);
    settings.context = &ticks;
    ticks = 0;
}

static flight_status solve(void) { return flight_solve(&parameters, NULL, NULL, &settings, &workspace, &result); }

/* The paper's constraints, written out again. */
static void check_path(const flight_variables *path) {
    for (int k = 0; k < NODES; k++) {
        const double x = path->position[k][0], y = path->position[k][1], z = path->position[k][2];
        CHECK(pow(x * x + y * y, 2) + pow(z, 4) - pow(3.5, 4) - 10 * z * x * y * (x - y) >= -2e-8);
        double thrust[3];
        for (int i = 0; i < 3; i++) thrust[i] = path->acceleration[k][i] + 0.25 * norm(path->velocity[k]) * path->velocity[k][i];
        CHECK(norm(thrust) <= 1.5 + 2e-8);
    }
    for (int i = 0; i < 3; i++) {
        CHECK(fabs(path->position[0][i] - parameters.start_position[i]) <= 1e-8);
        CHECK(fabs(path->velocity[NODES - 1][i] - parameters.end_velocity[i]) <= 1e-8);
    }
}

static void by_clock(int budget) { settings.clock = fake_clock, settings.time_limit = budget; }
static void by_interrupt(int budget) { settings.interrupted = loses_patience, patience = budget; }
static void by_steps(int budget) { settings.max_newton_steps = budget; }
static void by_iterations(int budget) { settings.max_iterations = budget; }

/* A larger budget never loses admissibility or raises the cost, and a large enough one changes nothing. */
static void check_stopping(const char *name, void (*limit)(int), flight_status expected) {
    double best = INFINITY;
    int early_answers = 0;
    for (int budget = 0;; budget += 1 + budget / 3) {
        reset(name);
        limit(budget);
        /* A limit that only cuts short the look for a better optimum leaves the first one, as converged. */
        const int has_converged = solve() == FLIGHT_CONVERGED;
        if (has_converged && result.newton_steps == full.newton_steps) break;
        CHECK((has_converged ? result.admissible : result.status == expected) && budget < 100000);
        CHECK(result.newton_steps <= settings.max_newton_steps && result.iterations <= settings.max_iterations);
        CHECK(ticks <= budget + 30); /* the readings of one Newton step and the report */
        CHECK(result.admissible ? result.cost <= best && !result.culprit : best == INFINITY && result.culprit);
        if (result.admissible) check_path(&result.x), best = result.cost, early_answers += !has_converged;
    }
    CHECK(early_answers > 1);
    CHECK(result.cost <= best);
    CHECK(result.cost == full.cost);
}

static void check_warm_start(void) {
    reset("warm start in place");
    parameters.end_position[0] += 0.02;
    CHECK(solve() == FLIGHT_CONVERGED);
    const double cold_cost = result.cost;
    const int cold_steps = result.newton_steps;
    result = full;
    CHECK(flight_solve(&parameters, &result.x, &result.multipliers, NULL, &workspace, &result) == FLIGHT_CONVERGED);
    CHECK(result.newton_steps < cold_steps && fabs(result.cost - cold_cost) < 1e-6);
    check_path(&result.x);
}

static void check_refusal(const flight_result *warm, flight_workspace *memory, const char *culprit, int entry) {
    result = full;
    CHECK(flight_solve(&parameters, &warm->x, &warm->multipliers, &settings, memory, &result) == FLIGHT_INVALID_INPUT);
    CHECK(result.status == FLIGHT_INVALID_INPUT && !result.admissible && isnan(result.cost));
    CHECK(!strcmp(result.culprit, culprit) && result.culprit_entry == entry);
    CHECK(!memcmp(&result.x, &full.x, sizeof full.x));
}

#define REFUSED(change, culprit, entry) \
    (reset(#change), warm = full, change, check_refusal(&warm, memory, culprit, entry))

static void check_bad_input(void) {
    static flight_result warm;
    flight_workspace *memory = &workspace;
    REFUSED(parameters.end_position[2] = NAN, "end_position", 2);
    REFUSED(parameters.start_position[0] = -INFINITY, "start_position", 0);
    REFUSED(warm.x.velocity[2][1] = NAN, "velocity", 7);
    REFUSED(warm.multipliers.bounds.position[0][1] = NAN, "position", 1);
    REFUSED(settings.tolerance = 0, "tolerance", 0);
    REFUSED(settings.tolerance = NAN, "tolerance", 0);
    REFUSED(settings.max_iterations = -1, "max_iterations", 0);
    REFUSED(settings.max_newton_steps = -1, "max_newton_steps", 0);
    REFUSED(settings.time_limit = NAN, "time_limit", 0);
    REFUSED(settings.time_limit = 1, "clock", 0);
    REFUSED(memory = NULL, "workspace", 0);
    CHECK(flight_solve(NULL, NULL, NULL, NULL, &workspace, NULL) == FLIGHT_INVALID_INPUT);
}

static void hear_step(void *context, const flight_step_report *report) {
    CHECK(report->number == ++*(double *)context && report->length >= 0 && report->length <= 1);
    CHECK(report->number > 1 || !strcmp(report->phase, "convex") || !strcmp(report->phase, "phase_one"));
    patience += !strcmp(report->rules, "second_start");
}

static void check_step_reports(void) {
    reset("step reports");
    settings.step = hear_step, patience = 0;
    CHECK(solve() == FLIGHT_CONVERGED && result.cost == full.cost && ticks == full.newton_steps && patience == 1);
}

int main(void) {
    reset("defaults");
    CHECK(flight_solve(NULL, NULL, NULL, NULL, &workspace, &full) == FLIGHT_CONVERGED && full.admissible);
    check_path(&full.x);

    check_stopping("deadline", by_clock, FLIGHT_TIME_LIMIT);
    check_stopping("interrupt", by_interrupt, FLIGHT_INTERRUPTED);
    check_stopping("cap on Newton steps", by_steps, FLIGHT_ITERATION_LIMIT);
    check_stopping("cap on iterations", by_iterations, FLIGHT_ITERATION_LIMIT);
    check_warm_start();
    check_bad_input();
    check_step_reports();

    reset("loose tolerance");
    settings.tolerance = 1e-2;
    CHECK(solve() == FLIGHT_CONVERGED && result.newton_steps < full.newton_steps);

    reset("a start inside the zone");
    memset(parameters.start_position, 0, sizeof parameters.start_position);
    CHECK(solve() == FLIGHT_INFEASIBLE && !strcmp(result.culprit, "keep_out") && result.culprit_entry == 0);

    subject = "status names";
    CHECK(!strcmp(flight_status_name(FLIGHT_TIME_LIMIT), "time_limit"));
    CHECK(!strcmp(flight_status_name(FLIGHT_INVALID_INPUT), "invalid_input"));
    CHECK(!strcmp(flight_status_name((flight_status)-1), "unknown"));
    return 0;
}
