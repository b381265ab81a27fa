/* Proves or refutes each guard on each span, by halving the span only where its enclosures leave a doubt.
 *
 * A span's code is the part of the program that depends on the fraction. Its registers are the fraction, then the slots
 * that it reads, and then one for each instruction: an operation and two registers. span_start has, for each span,
 * where its slots and its instructions begin. span_result is the register of each of its rows.
 */
#include "../model/operations.h"
#include "between.h"

enum { IC_ENCLOSURE_SIZE = sizeof(ic_enclosure) / sizeof(double) };

IC_LINKAGE void ic_lay_out_findings(ic_findings *findings, const ic_plan *p, ic_cursor *cursor) {
    *findings = (ic_findings){.culprit = -1};
    findings->registers = ic_take_unset(cursor, IC_ENCLOSURE_SIZE * p->span_registers);
    findings->lower = ic_take_unset(cursor, 2 * ic_ceilings(p));
    findings->excess = ic_take(cursor, ic_ceilings(p));
    findings->finding = ic_take(cursor, p->spans);
    findings->time = ic_take(cursor, p->spans);
}

static inline ic_enclosure read_register(const double *registers, int number) {
    const double *at = registers + IC_ENCLOSURE_SIZE * number;
    return (ic_enclosure){at[0], at[1], at[2], at[3], at[4], at[5]};
}

static inline void write_register(double *registers, int number, ic_enclosure e) {
    double *at = registers + IC_ENCLOSURE_SIZE * number;
    at[0] = e.c0, at[1] = e.c1, at[2] = e.c2, at[3] = e.rest, at[4] = e.low, at[5] = e.high;
}

static ic_enclosure look_up(const ic_point *point, int operation, ic_enclosure a, ic_enclosure place, ic_cases *cases) {
    if (!ic_is_known(a)) return a;
    const double *list = ic_list_at(point->cx->plan, point->values, place.c0);
    if (operation == IC_OP_LOCATE) return ic_decide(cases, ic_locate(a.low, list), ic_locate(a.high, list));
    return ic_exactly(list[(ptrdiff_t)a.c0]);
}

static void run_span(double *registers, const ic_point *point, int span, ic_cases *cases) {
    const ic_plan *p = point->cx->plan;
    const ic_index *start = p->span_start + 2 * span;
    for (int k = start[1], target = 1 + start[2] - start[0]; k < start[3]; k++, target++) {
        const ic_index *code = p->span_code + 3 * k;
        const ic_enclosure a = read_register(registers, code[1]), b = read_register(registers, code[2]);
        const int is_look_up = IC_USES(FETCH) && (code[0] == IC_OP_LOCATE || code[0] == IC_OP_FETCH);
        write_register(registers, target,
                       code[0] == IC_OP_CALL ? ic_exactly(NAN)
                       : is_look_up          ? look_up(point, code[0], a, b, cases)
                                             : ic_enclose(code[0], a, b, cases));
    }
}

static void note_excess(ic_findings *findings, ic_span span, int row, double excess, double time) {
    double *own = findings->excess + span.first;
    if (excess > ic_largest(own, span.rows, 0)) findings->time[span.number] = time;
    own[row] = ic_max(own[row], excess);
    findings->finding[span.number] = IC_REFUTED;
    findings->suspect = span;
    if (excess > findings->violation) findings->violation = excess, findings->culprit = span.source + row;
}

#define IC_KNOWN_EXCESS 1.5 /* a failure is measured to within this factor */

/* Returns whether the piece leaves nothing more to learn. */
static int settles_piece(ic_findings *findings, const ic_point *point, ic_span span, double middle, double radius) {
    const ic_index *result = point->cx->plan->span_result + span.first;
    double *lower = findings->lower, *upper = lower + span.rows;
    ic_cases cases = {0, 0};
    int is_settled = 1;
    write_register(findings->registers, 0, (ic_enclosure){middle, radius, 0, 0, middle - radius, middle + radius});
    for (int row = 0; row < span.rows; row++) lower[row] = INFINITY, upper[row] = -INFINITY;
    do {
        run_span(findings->registers, point, span.number, &cases);
        for (int row = 0; row < span.rows; row++) {
            const ic_enclosure e = read_register(findings->registers, result[row]);
            lower[row] = ic_min(lower[row], ic_is_known(e) ? ic_max(e.c0 - e.rest, e.low) : -INFINITY);
            upper[row] = ic_max(upper[row], ic_is_known(e) ? e.high : INFINITY);
        }
    } while (ic_next_case(&cases));
    for (int row = 0; row < span.rows; row++) {
        if (upper[row] <= 0) continue;
        const double allowed = ic_leeway(point->scaling, span.source + row);
        if (lower[row] > allowed) note_excess(findings, span, row, lower[row], middle);
        is_settled &= upper[row] <= ic_max(allowed, IC_KNOWN_EXCESS * findings->excess[span.first + row]);
    }
    return is_settled;
}

#define IC_NARROWEST_PIECE 1e-12 /* of a span */
#define IC_MOST_PIECES 4000      /* in one, which is enough for a thousand cells of a table */
#define IC_PIECES_PER_LOOK 256   /* at the deadline */

static ic_finding prove_span(ic_findings *findings, const ic_point *point, ic_span span, int is_thorough) {
    const ic_plan *p = point->cx->plan;
    const ic_index *start = p->span_start + 2 * span.number;
    double *finding = findings->finding + span.number, begin = 0, width = 1;
    for (int k = start[0]; k < start[2]; k++)
        write_register(findings->registers, 1 + k - start[0], ic_exactly(point->values[p->span_slot[k]]));
    *finding = IC_PROVEN;
    ic_clear(findings->excess + span.first, span.rows);
    for (int pieces = 1; begin < 1 && (is_thorough || *finding == IC_PROVEN); pieces++) {
        const int is_settled = settles_piece(findings, point, span, begin + width / 2, width / 2);
        const int is_spent = pieces == IC_MOST_PIECES ||
                             (pieces % IC_PIECES_PER_LOOK == 0 && ic_is_called_off(point->cx->budget, IC_EVALUATING));
        if (!is_settled && width > IC_NARROWEST_PIECE && !is_spent) {
            width /= 2;
            continue;
        }
        if (!is_settled || is_spent) *finding = ic_min(*finding, IC_OPEN);
        if (is_spent) break;
        begin += width;
        while (width < 1 && begin / (2 * width) == floor(begin / (2 * width))) width *= 2;
    }
    return (ic_finding)*finding;
}

/* Judges an evaluated point. Unless it is thorough, it stops at the first span that is not proven. */
IC_LINKAGE ic_finding ic_prove(ic_findings *findings, const ic_point *point, int is_thorough) {
    const ic_span suspect = findings->suspect;
    ic_finding worst = IC_PROVEN;
    ic_tick(point->cx->budget, IC_UNBOOKED);
    findings->violation = 0;
    if (suspect.guard) worst = prove_span(findings, point, suspect, is_thorough);
    IC_EACH_SPAN(span, point->cx->plan) {
        if (worst != IC_PROVEN && !is_thorough) break;
        if (suspect.guard && span.number == suspect.number) continue;
        const ic_finding own = prove_span(findings, point, span, is_thorough);
        if (own < worst) worst = own, findings->suspect = span;
    }
    ic_tick(point->cx->budget, IC_EVALUATING);
    return worst;
}

#define IC_DENSE_STEPS 200 /* in each span */

/* After a thorough proof, judges the spans that it left open by the program itself. That spoils the point's slots. */
IC_LINKAGE ic_finding ic_sample_open_spans(ic_findings *findings, ic_point *point) {
    const ic_plan *p = point->cx->plan;
    double *fractions = ic_hidden_of(point);
    for (int step = 0; step <= IC_DENSE_STEPS / 2; step++) {
        IC_EACH(k, 0, 2 * p->spans) fractions[k] = (double)(step + k % 2 * (IC_DENSE_STEPS / 2)) / IC_DENSE_STEPS;
        ic_run_stage(point->cx, IC_PARAMETRIC_STAGE, point->values);
        ic_run_stage(point->cx, IC_USER_STAGE, point->values);
        IC_EACH_SPAN(span, p)
            for (int k = 0; findings->finding[span.number] != IC_PROVEN && k < 2 * span.rows; k++) {
                const double value = point->values[p->source_value[span.source + k]];
                if (value <= ic_leeway(point->scaling, span.source + k % span.rows)) continue;
                note_excess(findings, span, k % span.rows, isnan(value) ? INFINITY : value,
                            fractions[2 * span.number + k / span.rows]);
            }
    }
    return findings->violation > 0 ? IC_REFUTED : IC_OPEN;
}
