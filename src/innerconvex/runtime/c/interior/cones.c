/* Second-order cones, with Nesterov-Todd scaling, across the lanes of a group.
 *
 * A cone's argument is a = (t - sum c_j d_j^2, F + J d), with Jacobian G in the inputs and t.
 * Its slack s tends to a, and s o z to the barrier parameter. With R = diag(1, -1, ..., -1), the
 * scaling satisfies W^-2 = stiffness * (2 R w w' R - R).
 */
#include "interior.h"

#define IC_LEAST_DETERMINANT 1e-16 /* of the head squared; rounding leaves no digits in a smaller one */
#define IC_CLEAR_OF_CONE 1e-14     /* of the head, so that a new slack lies inside despite rounding */

/* One group's lines of the duals and of the Newton system. */
typedef struct {
    const double *s, *z;
    double *ds, *dz, *w, *offset, *stiffness;
} cone_lines;

static cone_lines lines_of(ic_newton *newton, const ic_duals *duals, const ic_group *g) {
    const int at = g->cone_entry;
    return (cone_lines){duals->cone_s + at,
                        duals->cone_z + at,
                        newton->cone_ds + at,
                        newton->cone_dz + at,
                        newton->cone_w + at,
                        newton->cone_offset + at,
                        newton->cone_stiffness + g->cone_lane};
}

/* result = a0 b0 + sign * (the dot product of the tails) */
static void cone_dot(const ic_group *g, double *result, const double *a, const double *b, double sign) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    for (int l = 0; l < lanes; l += IC_VECTOR) {
        ic_vector tails = {0};
        for (int at = lanes + l; at < size; at += lanes) tails += ic_load(a + at) * ic_load(b + at);
        ic_store(result + l, ic_load(a + l) * ic_load(b + l) + sign * tails);
    }
}

static void determinant(const ic_group *g, double *result, const double *a) {
    cone_dot(g, result, a, a, -1);
    IC_EACH_LANE(l, g->lanes) result[l] = ic_max(result[l], IC_LEAST_DETERMINANT * a[l] * a[l]);
}

/* result = G' (head * v0, tail * v1), in `width` lines */
static void times_transposed(const ic_group *g, double *result, const double *v, double head, double tail) {
    const int lanes = g->lanes, all = g->inputs * lanes, outputs = g->outputs;
    const double *gradient = g->gradient, *head_slope = g->head_slope;
    for (int l = 0; l < lanes; l += IC_VECTOR) {
        const ic_vector first = head * ic_load(v + l);
        for (int at = l; at < all; at += lanes) {
            ic_vector sum = {0};
            for (int o = 0; o < outputs; o++)
                sum += ic_load(v + (o + 1) * lanes + l) * ic_load(gradient + o * all + at);
            ic_store(result + at, first * ic_load(head_slope + at) + tail * sum);
        }
        ic_store(result + all + l, first);
    }
}

/* forms += sign * G' lines */
static void add_to_forms(const ic_context *cx, const ic_group *g, double sign, const double *lines, double *forms) {
    times_transposed(g, cx->scratch.lane, lines, sign, sign);
    ic_scatter(g, forms, g->form, cx->scratch.lane, g->width);
}

/* Adds the cones' part of the Lagrangian's gradient. */
IC_LINKAGE void ic_add_cone_gradient(const ic_duals *duals, const ic_group *g, double *forms) {
    add_to_forms(duals->cx, g, -1, duals->cone_z + g->cone_entry, forms);
}

/* Adds `factor` times the gradient of the barrier damping. */
IC_LINKAGE void ic_add_cone_damping(const ic_duals *duals, const ic_group *g, double factor, double *forms) {
    const int lanes = g->lanes;
    const double *s = duals->cone_s + g->cone_entry, *damping_radius = duals->cone_damping_radius + g->cone_lane;
    double *lines = duals->cx->scratch.lane, *weight = lines + g->width * lanes;
    determinant(g, weight, s);
    IC_EACH_LANE(l, lanes) weight[l] = factor * ic_barrier_damping(weight[l], damping_radius[l] * damping_radius[l]);
    times_transposed(g, lines, s, 1, -1);
    for (int i = 0; i < g->width * lanes; i += lanes)
        IC_EACH_LANE(l, lanes) lines[i + l] *= weight[l];
    ic_scatter(g, forms, g->form, lines, g->width);
}

/* Keeps the head of z, and puts s and the rest of z on the central path for the current iterate's F. */
IC_LINKAGE void ic_centre_cones(ic_duals *duals, const ic_group *g) {
    const int lanes = g->lanes;
    double *s = duals->cone_s + g->cone_entry, *z = duals->cone_z + g->cone_entry;
    ic_copy(s + lanes, g->base, g->outputs * lanes);
    ic_dot_lines(s, g->base, g->base, g->outputs, lanes);
    IC_EACH_LANE(l, lanes) {
        const double half = 0.5 * duals->barrier / z[l];
        s[l] = (half + sqrt(half * half + s[l])) * (1 + IC_CLEAR_OF_CONE);
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) z[o + l] = -z[l] * s[o + l] / s[l];
}

static void find_scaling(const ic_group *g, const cone_lines *c, double *scratch) {
    const int lanes = g->lanes;
    double *of_s = scratch, *of_z = of_s + lanes, *product = of_z + lanes;
    determinant(g, of_s, c->s);
    determinant(g, of_z, c->z);
    cone_dot(g, product, c->s, c->z, 1);
    IC_EACH_LANE(l, lanes) {
        const double s_size = sqrt(of_s[l]), z_size = sqrt(of_z[l]), inverse = 1 / (s_size * z_size);
        const double normaliser = inverse / sqrt(2 + 2 * ic_max(1, product[l] * inverse));
        c->stiffness[l] = of_z[l] * inverse;
        of_s[l] = z_size * normaliser;
        of_z[l] = s_size * normaliser;
        c->w[l] = c->s[l] * of_s[l] + c->z[l] * of_z[l];
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) c->w[o + l] = c->s[o + l] * of_s[l] - c->z[o + l] * of_z[l];
}

/* Computes the scaling, and adds G' W^-2 G to W, with the remainder's curvature if `convex`. */
IC_LINKAGE void ic_scale_cones(ic_newton *newton, const ic_duals *duals, const ic_group *g, int convex) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    const cone_lines c = lines_of(newton, duals, g);
    const double *stiffness = c.stiffness, *head_slope = g->head_slope, *gradient = g->gradient;
    const int slopes = g->outputs * all;
    double *along = newton->cx->scratch.lane, *block = along + all + lanes, *entry = block;
    find_scaling(g, &c, along);
    times_transposed(g, along, c.w, 1, -1);
    for (int i = 0; i < all; i += lanes) {
        for (int j = 0; j <= i; j += lanes, entry += lanes)
            for (int l = 0; l < lanes; l += IC_VECTOR) {
                ic_vector sum = 2 * ic_load(along + i + l) * ic_load(along + j + l) -
                                ic_load(head_slope + i + l) * ic_load(head_slope + j + l);
                for (int o = l; o < slopes; o += all) sum += ic_load(gradient + o + i) * ic_load(gradient + o + j);
                ic_store(entry + l, sum * ic_load(stiffness + l));
            }
        if (convex)
            IC_EACH_LANE(l, lanes)
                entry[l - lanes] += 2 * c.z[l] * (g->extra[i + l] + g->weight[l] * g->extra[all + i + l]);
    }
    for (int j = 0; j < all; j += lanes, entry += lanes)
        IC_EACH_LANE(l, lanes) entry[l] = stiffness[l] * (2 * c.w[l] * along[j + l] - head_slope[j + l]);
    IC_EACH_LANE(l, lanes) entry[l] = stiffness[l] * (2 * c.w[l] * c.w[l] - 1);
    ic_scatter(g, newton->hessian, g->entry, block, ic_triangle(g->width));
}

/* result = base - W^-2 v */
static void subtract_stiff(const ic_group *g, const cone_lines *c, double *result, const double *base, const double *v,
                           double *line) {
    const int lanes = g->lanes;
    const double *w = c->w, *stiffness = c->stiffness;
    cone_dot(g, line, w, v, -1);
    IC_EACH_LANE(l, lanes) result[l] = base[l] - stiffness[l] * (2 * w[l] * line[l] - v[l]);
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) result[o + l] = base[o + l] - stiffness[l] * (v[o + l] - 2 * w[o + l] * line[l]);
}

/* Applies the normalised W (sign 1) or its inverse (sign -1). `result` may be `v`. */
static void boost(const ic_group *g, const double *w, double *result, const double *v, double sign, double *line) {
    const int lanes = g->lanes;
    ic_dot_lines(line, w + lanes, v + lanes, g->outputs, lanes);
    IC_EACH_LANE(l, lanes) {
        const double head = v[l];
        result[l] = w[l] * head + sign * line[l];
        line[l] = sign * head + line[l] / (1 + w[l]);
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) result[o + l] = v[o + l] + line[l] * w[o + l];
}

/* Mehrotra's term W^-1 (lambda \ (W^-1 ds o W dz)), with lambda = W z, short of the stiffness. */
static void second_order_term(const ic_group *g, const cone_lines *c, double *term, double *scratch) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    double *first = scratch, *second = first + size, *line = second + size, *divisor = line + lanes;
    boost(g, c->w, first, c->ds, -1, line);
    boost(g, c->w, second, c->dz, 1, line);
    cone_dot(g, term, first, second, 1);
    for (int o = lanes; o < size; o += lanes)
        IC_EACH_LANE(l, lanes) term[o + l] = first[l] * second[o + l] + second[l] * first[o + l];
    double *lambda = first;
    boost(g, c->w, lambda, c->z, 1, line);
    determinant(g, divisor, c->z);
    cone_dot(g, line, lambda, term, -1);
    IC_EACH_LANE(l, lanes) {
        term[l] = line[l] / divisor[l];
        line[l] = 1 / lambda[l];
    }
    for (int o = lanes; o < size; o += lanes)
        IC_EACH_LANE(l, lanes) term[o + l] = (term[o + l] - term[l] * lambda[o + l]) * line[l];
    boost(g, c->w, term, term, -1, line);
}

/* Sets the offset, such that dz = offset - W^-2 G step aims at s o z = target, and adds the cones' part
 * of the right-hand side to `forms`. `correction` weighs the second-order term of the directions found last. */
IC_LINKAGE void ic_aim_cones(ic_newton *newton, const ic_duals *duals, const ic_group *g, double target,
                             double correction, double *forms) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    const cone_lines c = lines_of(newton, duals, g);
    double *vector = newton->cx->scratch.lane, *line = vector + size, *offset = c.offset;
    ic_clear(offset, size);
    if (target > 0) {
        determinant(g, line, c.s);
        IC_EACH_LANE(l, lanes) {
            line[l] = target / line[l];
            offset[l] += line[l] * c.s[l];
        }
        for (int o = lanes; o < size; o += lanes)
            IC_EACH_LANE(l, lanes) offset[o + l] -= line[l] * c.s[o + l];
    }
    if (correction > 0) {
        second_order_term(g, &c, vector, line);
        for (int o = 0; o < size; o += lanes)
            IC_EACH_LANE(l, lanes) offset[o + l] -= correction * c.stiffness[l] * vector[o + l];
    }
    IC_EACH_LANE(l, size) vector[l] = g->argument[l] - c.s[l];
    subtract_stiff(g, &c, offset, offset, vector, line);
    add_to_forms(newton->cx, g, 1, offset, forms);
    if (target > 0) ic_add_cone_damping(duals, g, -target, forms);
    ic_add_scaled(offset, -1, c.z, size);
}

/* One over the longest step from `point` that stays in every cone, and at least `least`. */
static double inverse_length(const ic_group *g, const double *point, const double *direction, double least,
                             double *scratch) {
    double *own = scratch, *mixed = own + g->lanes, *other = mixed + g->lanes;
    determinant(g, own, point);
    cone_dot(g, mixed, point, direction, -1);
    cone_dot(g, other, direction, direction, -1);
    IC_EACH_LANE(l, g->lanes) own[l] = (sqrt(ic_max(mixed[l] * mixed[l] - own[l] * other[l], 0)) - mixed[l]) / own[l];
    return ic_largest(own, g->count, least);
}

/* ds = G step */
static void move_argument(const ic_newton *newton, const ic_group *g, double *ds) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *move = newton->cx->scratch.lane;
    ic_gather(g, move, newton->form_direction, g->form, g->width);
    ic_dot_lines(ds, g->head_slope, move, g->inputs, lanes);
    ic_add_scaled(ds, 1, move + all, lanes);
    for (int o = 0; o < g->outputs; o++)
        ic_dot_lines(ds + (o + 1) * lanes, g->gradient + o * all, move, g->inputs, lanes);
}

/* The directions for a step that aims at no new target: dz = -W^-2 G step. */
IC_LINKAGE void ic_cone_response(ic_newton *newton, const ic_duals *duals, const ic_group *g) {
    const cone_lines c = lines_of(newton, duals, g);
    move_argument(newton, g, c.ds);
    ic_clear(c.dz, (g->outputs + 1) * g->lanes);
    subtract_stiff(g, &c, c.dz, c.dz, c.ds, newton->cx->scratch.lane);
}

IC_LINKAGE void ic_cone_directions(ic_newton *newton, const ic_duals *duals, const ic_group *g, ic_lengths *inverse) {
    const int lanes = g->lanes;
    const cone_lines c = lines_of(newton, duals, g);
    double *move = newton->cx->scratch.lane;
    move_argument(newton, g, c.ds);
    subtract_stiff(g, &c, c.dz, c.offset, c.ds, move);
    IC_EACH_LANE(l, (g->outputs + 1) * lanes) c.ds[l] += g->argument[l] - c.s[l];
    inverse->primal = inverse_length(g, c.s, c.ds, inverse->primal, move);
    inverse->dual = inverse_length(g, c.z, c.dz, inverse->dual, move);
}
