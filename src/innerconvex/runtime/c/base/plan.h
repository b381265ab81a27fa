/* The plan: all that the runtime knows about a problem. It is read-only during a solve.
 *
 * values    One slot for each unknown, parameter, literal and computed node, in that order.
 * unknowns  The user's variables, then auxiliaries that stand in for norms, maxima and wide sums.
 * sources   The user's variables, then the user's constraints. Each has a lower and upper bound.
 * forms     Linear functions u = F x. A step is x + Z y, so the forms move by B y with B = F Z.
 * rows      Smooth functions, held at <= 0 or == 0. The cost is stored as row `rows`.
 * groups    Elements or cones of one shape, which share their tapes.
 * order     The size of the Newton matrix: the free coordinates y, and then the kept rows.
 *
 * Sparse matrices are compressed: NAME_start has one entry more than the matrix has lines.
 */
#ifndef IC_PLAN_H
#define IC_PLAN_H

#include <stdint.h>

/* An export narrows this when its plan allows. */
#ifndef IC_INDEX
#define IC_INDEX int32_t
#endif
typedef IC_INDEX ic_index;

#define IC_PLAN_SIZES(X)                                                                         \
    X(variables) X(unknowns) X(parameters) X(constraints) X(literals) X(values) X(forms)         \
    X(linear_end)     /* rows before this are bounds and linear inequalities */                  \
    X(trust_end)      /* then the faces of the trust region */                                   \
    X(branch_end)     /* then one for each kink that can be held on one side */                  \
    X(definition_end) /* then inequalities that bound auxiliaries */                             \
    X(inequality_end) /* then the user's nonlinear inequalities */                               \
    X(nonlinear_end)  /* then nonlinear equalities */                                            \
    X(rows)           /* then the linear equalities that were not eliminated */                  \
    X(is_convex)      /* proven so, which makes a local optimum global */                        \
    X(has_convex_rows) /* likewise, which makes a least violation global */                      \
    X(cost_bends)     /* in as many coordinates as the nonlinear equalities leave free */        \
    X(simulated) X(sweeps) /* unknowns that a simulation sets, or none, and its stages */        \
    X(calls)          /* of the host, at arguments that depend on unknowns */                    \
    X(explores)       /* whether the workspace has room for that */                              \
    X(guards)         /* constraints that hold between the nodes */                              \
    X(spans)          /* the pieces of path on which they do, over all guards */                 \
    X(hidden)         /* the last parameters, which are the runtime's: see between/between.h */  \
    X(span_registers) /* the most that a span's code needs */                                    \
    X(sample_entries) /* of W, in forms that move within a span */                               \
    X(watched) X(nonconvex) X(eliminated) X(settled) X(groups) X(cones) X(hessian_entries)         \
    X(order) X(kept) X(links) X(is_listed) X(factor_entries) X(widest_front)                     \
    X(fronts)         /* of the general elimination */                                           \
    X(stages)         /* the fronts of the staged one, which follow, or none */                  \
    X(defined)        /* unknowns that the stages substitute */

#define IC_PLAN_INDICES(X)                                                                       \
    /* The program. Each run fills consecutive slots. model/program.c gives the layout. */       \
    X(stage_start)   /* [4] first run of the parameters', the user's and the lifted nodes */     \
    X(run_field) X(run_operand)                                                                  \
    X(source_value)  /* [sources + 1] slots; the last is the user's cost */                      \
    X(lower) X(upper) /* [sources] slots */                                                      \
    X(guess)         /* [variables] slots of the start to use when the caller gives none */      \
    X(least_cost)    /* [1] slot of a proven lower bound on the cost */                          \
    X(watched_value) /* [watched] slots that the caller wants to know at the answer */           \
    X(settled_source) /* [settled] sources that no step can change */                            \
    /* The constant and linear terms of each constraint and then the cost, and each element's owner. */ \
    X(constant_term) X(term_start) X(term_unknown) X(term_coefficient) X(group_owner)       \
    X(definition)    /* [auxiliaries] slot of the tightest value */                              \
    X(is_epigraph)   /* [auxiliaries] whether it may exceed that value */                        \
    /* The eliminated equalities A, and the factor L of A A' by columns. */                      \
    X(equality_value) X(equality_source) X(equality_start) X(equality_unknown)                   \
    X(gram_start) X(gram_row)                                                                    \
    /* Z, F and B by rows. Coefficients of F and B are slots, as parameters may enter them. */   \
    X(basis_start)                                                                               \
    X(form_start) X(form_unknown) X(form_coefficient)                                            \
    X(form_alone)    /* [forms] the unknown that it equals, or -1 */                             \
    X(reduced_start) X(reduced_column) X(reduced_coefficient)                                    \
    /* Rows: the slot of the value, and the Jacobian in the forms with its linear part. */       \
    X(row_value) X(row_start) X(row_form) X(row_coefficient)                                     \
    X(row_source) X(row_side) /* whose bound it is: 1 upper, -1 lower, 0 neither */              \
    X(nonconvex_row)    /* [nonconvex] the user's inequalities that are not proven convex */          \
    X(simulated_unknown) X(simulated_value) X(simulated_slope) /* each with the slots of its row */ \
    X(branch_side) X(branch_margin) /* slots of each kink's switch, and of its signed distance */ \
    X(branch_step)   /* what crossing adds to a switch between cells, or 0 for one with two sides */ \
    X(branch_only_side) /* the side that the margin's proven sign allows, or 0 */                \
    X(branch_may_jump)                                                                           \
    X(row_position)  /* [rows] its place in the Newton matrix, or -1 if it is only condensed */  \
    X(pair_start) X(pair_entry) /* entries of W for the outer product of a condensed row */      \
    /* Groups, one after another. model/group.h gives the layout. */                             \
    X(group_field) X(group_value) X(group_form) X(group_row) X(group_jacobian) X(group_hessian)  \
    X(tape_code)     /* operation, target, left, right */                                        \
    X(tape_sums)     /* runs that one instruction starts. model/tape.c gives the layout. */      \
    /* The Newton matrix: its upper triangle by columns, and the kept rows' J B. */              \
    X(matrix_start) X(matrix_row) X(link_entry) X(link_jacobian) X(link_reduced)                 \
    X(metric_entry)  /* its entries for the outer product of each row of Z */                    \
    /* Z, B, B' and the map from W to B'WB, as runs of sums. linear/sparse.c gives the layout. */\
    X(to_unknowns_code) X(to_unknowns_coefficient) X(to_forms_code) X(to_forms_coefficient)      \
    X(from_forms_code) X(from_forms_coefficient) X(product_code) X(product_coefficient)          \
    /* Neither has these entries of W: each with its two forms, and where each product of theirs goes. */ \
    X(sample_entry) X(sample_target)                                                             \
    /* Where B'WB is not listed: B by columns, W by rows, and the pattern of W B by columns. */ \
    X(column_start) X(column_form) X(column_entry)                                               \
    X(neighbour_start) X(neighbour_form) X(neighbour_entry) X(reach_start) X(reach_form)         \
    /* The guards, and the instructions that depend on the time within each span. See between/proof.c. */ \
    X(guard_field) X(span_start) X(span_code) X(span_slot) X(span_result)                        \
    /* The fronts of the factorisation. linear/front.h gives the layout. */                      \
    X(front_field) X(front_index)

#define IC_PLAN_REALS(X)                                                                         \
    X(literal) X(tape_literal) X(basis_coefficient)                                              \
    X(list_number)   /* the grids and data of tables, and the factors that fit splines */        \
    X(equality_coefficient) X(gram_factor) X(gram_inverse_pivot)                                 \
    X(group_least_weight) /* [groups] the least weight of the regularisation */

typedef struct {
#define IC_FIELD(name) int name;
    IC_PLAN_SIZES(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) const ic_index *name;
    IC_PLAN_INDICES(IC_FIELD)
#undef IC_FIELD
#define IC_FIELD(name) const double *name;
    IC_PLAN_REALS(IC_FIELD)
#undef IC_FIELD
} ic_plan;

#endif
