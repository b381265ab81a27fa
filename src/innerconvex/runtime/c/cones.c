/* Second-order cones, with Nesterov-Todd scaling, across the lanes of a group.
 *
 * A cone's argument is a = (t - sum c_j d_j^2, F + J d), with Jacobian G in the inputs and t.
 * Its slack s tends to a, and s o z to the barrier parameter. With R = diag(1, -1, ..., -1), the
 * scaling satisfies W^-2 = stiffness * (2 R w w' R - R).
 */
#include "work.h"

/* result = a0 b0 + sign * (the dot product of the tails) */
static void cone_dot(const ic_group *g, double *result, const double *a, const double *b, double sign) {
    ic_dot_lines(result, a + g->lanes, b + g->lanes, g->outputs, g->lanes);
    IC_EACH_LANE(l, g->lanes) result[l] = a[l] * b[l] + sign * result[l];
}

/* Rounding can leave no digits in a point's distance from the boundary. */
static void determinant(const ic_group *g, double *result, const double *a) {
    cone_dot(g, result, a, a, -1);
    IC_EACH_LANE(l, g->lanes) result[l] = ic_max(result[l], 1e-16 * a[l] * a[l]);
}

IC_LINKAGE void ic_evaluate_cones(const ic_work *work, const ic_group *g) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *a = g->argument;
    ic_gather(g, g->step, work->form_step, g->form, g->width);
    for (int i = 0; i < all; i += lanes)
        IC_EACH_LANE(l, lanes)
            g->head_slope[i + l] = -2 * (g->extra[i + l] + g->weight[l] * g->extra[all + i + l]) * g->step[i + l];
    ic_dot_lines(a, g->head_slope, g->step, g->inputs, lanes);
    IC_EACH_LANE(l, lanes) a[l] = g->head[l] + g->step[all + l] + 0.5 * a[l];
    for (int o = 0; o < g->outputs; o++)
        ic_dot_lines(a + (o + 1) * lanes, g->gradient + o * all, g->step, g->inputs, lanes);
    ic_add_scaled(a + lanes, 1, g->base, g->outputs * lanes);
}

/* result = G' (head * v0, tail * v1), in `width` lines */
static void times_transposed(const ic_group *g, double *result, const double *v, double head, double tail) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    for (int i = 0; i < all; i += lanes) {
        IC_EACH_LANE(l, lanes) result[i + l] = head * v[l] * g->head_slope[i + l];
        for (int o = 0; o < g->outputs; o++)
            IC_EACH_LANE(l, lanes) result[i + l] += tail * v[(o + 1) * lanes + l] * g->gradient[o * all + i + l];
    }
    IC_EACH_LANE(l, lanes) result[all + l] = head * v[l];
}

/* Adds sign * G' lines to form_scratch. */
IC_LINKAGE void ic_cones_to_forms(const ic_work *work, const ic_group *g, double sign, const double *lines) {
    times_transposed(g, work->lane_scratch, lines, sign, sign);
    ic_scatter(g, work->form_scratch, g->form, work->lane_scratch, g->width);
}

/* Keeps the head of z, and puts s and the rest of z on the central path for the centre's F. */
IC_LINKAGE void ic_centre_cones(ic_work *work, const ic_group *g) {
    const int lanes = g->lanes;
    double *s = g->s, *z = g->z;
    ic_copy(s + lanes, g->base, g->outputs * lanes);
    ic_dot_lines(s, g->base, g->base, g->outputs, lanes);
    IC_EACH_LANE(l, lanes) {
        const double half = 0.5 * work->barrier / z[l];
        s[l] = (half + sqrt(half * half + s[l])) * (1 + 1e-14);
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) z[o + l] = -z[l] * s[o + l] / s[l];
}

/* Computes the scaling, and adds G' W^-2 G to W, with the remainder's curvature if `convex`. */
IC_LINKAGE void ic_scale_cones(ic_work *work, const ic_group *g, int convex) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *of_s = work->lane_scratch, *of_z = of_s + lanes, *along = of_z + lanes, *block = along + all + lanes;
    const double *stiffness = g->stiffness, *head_slope = g->head_slope;
    determinant(g, of_s, g->s);
    determinant(g, of_z, g->z);
    cone_dot(g, along, g->s, g->z, 1);
    IC_EACH_LANE(l, lanes) {
        const double s_size = sqrt(of_s[l]), z_size = sqrt(of_z[l]), inverse = 1 / (s_size * z_size);
        const double normaliser = inverse / sqrt(2 + 2 * ic_max(1, along[l] * inverse));
        g->stiffness[l] = of_z[l] * inverse;
        of_s[l] = z_size * normaliser, of_z[l] = s_size * normaliser;
        g->w[l] = g->s[l] * of_s[l] + g->z[l] * of_z[l];
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) g->w[o + l] = g->s[o + l] * of_s[l] - g->z[o + l] * of_z[l];

    times_transposed(g, along, g->w, 1, -1);
    double *entry = block;
    for (int i = 0; i < all; i += lanes) {
        for (int j = 0; j <= i; j += lanes, entry += lanes) {
            IC_EACH_LANE(l, lanes) entry[l] = 2 * along[i + l] * along[j + l] - head_slope[i + l] * head_slope[j + l];
            for (int o = 0; o < g->outputs * all; o += all)
                ic_add_product(entry, g->gradient + o + i, g->gradient + o + j, lanes);
            IC_EACH_LANE(l, lanes) entry[l] *= stiffness[l];
        }
        if (convex)
            IC_EACH_LANE(l, lanes)
                entry[l - lanes] += 2 * g->z[l] * (g->extra[i + l] + g->weight[l] * g->extra[all + i + l]);
    }
    for (int j = 0; j < all; j += lanes, entry += lanes)
        IC_EACH_LANE(l, lanes) entry[l] = stiffness[l] * (2 * g->w[l] * along[j + l] - head_slope[j + l]);
    IC_EACH_LANE(l, lanes) entry[l] = stiffness[l] * (2 * g->w[l] * g->w[l] - 1);
    ic_scatter(g, work->hessian, g->entry, block, ic_triangle(g->width));
}

/* result = base - W^-2 v */
static void subtract_stiff(const ic_group *g, double *result, const double *base, const double *v, double *line) {
    const int lanes = g->lanes;
    cone_dot(g, line, g->w, v, -1);
    IC_EACH_LANE(l, lanes) result[l] = base[l] - g->stiffness[l] * (2 * g->w[l] * line[l] - v[l]);
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) result[o + l] = base[o + l] - g->stiffness[l] * (v[o + l] - 2 * g->w[o + l] * line[l]);
}

/* Applies the normalised W (sign 1) or its inverse (sign -1). `result` may be `v`. */
static void boost(const ic_group *g, double *result, const double *v, double sign, double *line) {
    const int lanes = g->lanes;
    ic_dot_lines(line, g->w + lanes, v + lanes, g->outputs, lanes);
    IC_EACH_LANE(l, lanes) {
        const double head = v[l];
        result[l] = g->w[l] * head + sign * line[l];
        line[l] = sign * head + line[l] / (1 + g->w[l]);
    }
    for (int o = lanes; o <= g->outputs * lanes; o += lanes)
        IC_EACH_LANE(l, lanes) result[o + l] = v[o + l] + line[l] * g->w[o + l];
}

/* Mehrotra's term W^-1 (lambda \ (W^-1 ds o W dz)), with lambda = W z, short of the stiffness. */
static void second_order_term(const ic_group *g, double *term, double *scratch) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    double *first = scratch, *second = first + size, *line = second + size, *divisor = line + lanes;
    boost(g, first, g->ds, -1, line);
    boost(g, second, g->dz, 1, line);
    cone_dot(g, term, first, second, 1);
    for (int o = lanes; o < size; o += lanes)
        IC_EACH_LANE(l, lanes) term[o + l] = first[l] * second[o + l] + second[l] * first[o + l];
    double *lambda = first;
    boost(g, lambda, g->z, 1, line);
    determinant(g, divisor, g->z);
    cone_dot(g, line, lambda, term, -1);
    IC_EACH_LANE(l, lanes) term[l] = line[l] / divisor[l], line[l] = 1 / lambda[l];
    for (int o = lanes; o < size; o += lanes)
        IC_EACH_LANE(l, lanes) term[o + l] = (term[o + l] - term[l] * lambda[o + l]) * line[l];
    boost(g, term, term, -1, line);
}

/* Adds `factor` times the gradient of the barrier's restraining part to form_scratch. */
IC_LINKAGE void ic_restrain_cones(const ic_work *work, const ic_group *g, double factor) {
    const int lanes = g->lanes;
    double *lines = work->lane_scratch, *weight = lines + g->width * lanes;
    determinant(g, weight, g->s);
    IC_EACH_LANE(l, lanes) weight[l] = factor * ic_restraint(weight[l], g->reach[l] * g->reach[l]);
    times_transposed(g, lines, g->s, 1, -1);
    for (int i = 0; i < g->width * lanes; i += lanes)
        IC_EACH_LANE(l, lanes) lines[i + l] *= weight[l];
    ic_scatter(g, work->form_scratch, g->form, lines, g->width);
}

/* Sets `offset`, such that dz = offset - W^-2 G step aims at s o z = target, and adds
 * G' (z + offset) to form_scratch. `correction` weighs the second-order term of the directions found last. */
IC_LINKAGE void ic_aim_cones(ic_work *work, const ic_group *g, double target, double correction) {
    const int lanes = g->lanes, size = (g->outputs + 1) * lanes;
    double *vector = work->lane_scratch, *line = vector + size, *offset = g->offset;
    ic_clear(offset, size);
    if (target > 0) {
        determinant(g, line, g->s);
        IC_EACH_LANE(l, lanes) line[l] = target / line[l], offset[l] += line[l] * g->s[l];
        for (int o = lanes; o < size; o += lanes)
            IC_EACH_LANE(l, lanes) offset[o + l] -= line[l] * g->s[o + l];
    }
    if (correction > 0) {
        second_order_term(g, vector, line);
        for (int o = 0; o < size; o += lanes)
            IC_EACH_LANE(l, lanes) offset[o + l] -= correction * g->stiffness[l] * vector[o + l];
    }
    IC_EACH_LANE(l, size) vector[l] = g->argument[l] - g->s[l];
    subtract_stiff(g, offset, offset, vector, line);
    ic_cones_to_forms(work, g, 1, offset);
    if (target > 0) ic_restrain_cones(work, g, -target);
    ic_add_scaled(offset, -1, g->z, size);
}

/* One over the longest step from `point` that stays in every cone, and at least `least`. */
static double inverse_reach(const ic_group *g, const double *point, const double *direction, double least,
                            double *scratch) {
    double *own = scratch, *mixed = own + g->lanes, *other = mixed + g->lanes;
    determinant(g, own, point);
    cone_dot(g, mixed, point, direction, -1);
    cone_dot(g, other, direction, direction, -1);
    IC_EACH_LANE(l, g->lanes) own[l] = (sqrt(ic_max(mixed[l] * mixed[l] - own[l] * other[l], 0)) - mixed[l]) / own[l];
    return ic_largest(own, g->count, least);
}

IC_LINKAGE void ic_cone_directions(ic_work *work, const ic_group *g, ic_lengths *inverse) {
    const int lanes = g->lanes, all = g->inputs * lanes;
    double *move = work->lane_scratch, *ds = g->ds;
    ic_gather(g, move, work->form_direction, g->form, g->width);
    ic_dot_lines(ds, g->head_slope, move, g->inputs, lanes);
    ic_add_scaled(ds, 1, move + all, lanes);
    for (int o = 0; o < g->outputs; o++)
        ic_dot_lines(ds + (o + 1) * lanes, g->gradient + o * all, move, g->inputs, lanes);
    subtract_stiff(g, g->dz, g->offset, ds, move);
    IC_EACH_LANE(l, (g->outputs + 1) * lanes) ds[l] += g->argument[l] - g->s[l];
    inverse->primal = inverse_reach(g, g->s, ds, inverse->primal, move);
    inverse->dual = inverse_reach(g, g->z, g->dz, inverse->dual, move);
}
