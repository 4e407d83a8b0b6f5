$introduction
 *
 * HOW TO USE IT
 *
@if shield
 *     NAME_t run;
@if payments
 *     int64_t observed[NAME_VARIABLES], paid[NAME_WEIGHTS];
 *     NAME_reset(&run);
 *     while (sense(observed, paid) && NAME_observe_paid(&run, observed, paid) == 0)
@else
 *     int64_t observed[NAME_VARIABLES];
 *     NAME_reset(&run);
 *     while (sense(observed) && NAME_observe(&run, observed) == 0)
@end
 *         NAME_take(&run, act(&run));
 *
 * You write sense(), which waits for the next step and fills in the variables below, and act(),
 * which carries out any action that NAME_allows(), and returns it.
@else
 *     NAME_t run;
@if payments
 *     int64_t observed[NAME_VARIABLES], paid[NAME_WEIGHTS];
@else
 *     int64_t observed[NAME_VARIABLES];
@end
@if lottery
 *     NAME_reset(&run); NAME_draw(&run, your_random_bits());
@else
 *     NAME_reset(&run);
@end
@if payments
 *     while (sense(observed, paid))
 *         act(NAME_step_paid(&run, observed, paid));
@else
 *     while (sense(observed))
 *         act(NAME_step(&run, observed));
@end
 *
 * You write sense(), which waits for the next step and fills in the variables below, and act(),
 * which carries out an action, and must handle -1 too.
@end
 *
 * The code remembers the past, so it must see every step of a run, in order, and each action must
 * really be carried out. A result of -1 means that this did not happen, or that the device did what
 * its model rules out. Nothing is changed then, so a faulty reading can be taken again. If the
 * reading was right, the promise above is void: fall back on something safe, and begin a new run.
@if lottery
 *
 * THIS CONTROLLER DRAWS AT RANDOM. After each reset, pass it random bits with NAME_draw().
@end
@if payments
 *
 * THE VARIABLES DO NOT SHOW ALL THAT IT MUST REMEMBER. It must also be told what the last step was
 * paid: the weights, such as a cost or a duration, that the model gives to that step. So sense()
 * fills in `paid` too, as the function that takes it explains.
@end
 *
$start
 *
 * The code is C99, and compiles as C++ too. It has no allocation, floating point, recursion or
 * writable global. A step takes a bounded time, most of it for two binary searches in the tables.
 * The tables are constant, and take $table_bytes bytes on a 32-bit device.
 */

#ifndef NAME_STORM_WINDOW_H
#define NAME_STORM_WINDOW_H $checksum /* By this number the source knows its own header. */

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The place of each variable in `observed`, and the range that it has in the states that a run can
 * reach. A value outside that range gives -1. */
enum {
$variables
};

/* The actions.$action_notes */
enum {
$actions
};

/* The name of each action as the model has it, in UTF-8, and the number of actions. */
extern const char *const NAME_actions[];
extern const int NAME_action_count;

/* This is all that one run remembers. It may be copied. Only the functions below may change it. */
typedef struct {
$members
} NAME_t;

/* Begin a new run. Call this before anything else. */
void NAME_reset(NAME_t *self);

@if lottery
/* Pass 64 fresh random bits for this run. They pick one of a few ways to play, each with its chance
 * to within 2^-64. Fewer bits give coarser chances, and the same bits in every run void the
 * promise. Until this is called, each step gives -1. Once a run has begun, a call has no effect. */
void NAME_draw(NAME_t *self, uint64_t random_bits);

@end
@if shield
/* Report the current state. Return 0, or -1 if there is no rule for it: it cannot start a run, it
 * cannot follow the last action, or no action was taken since the last observation. */
int NAME_observe(NAME_t *self, const int64_t *observed);

@else
/* Report the current state. Return the action to take, or -1 if there is no rule for the state: it
 * cannot start a run, or cannot follow the last action. */
int NAME_step(NAME_t *self, const int64_t *observed);

@end
@if payments
/* Do the same, and report what the step into this state was paid. Where one action can lead to one
 * state with different weights, a `paid` that is NULL or fits none of them gives -1, as does the
 * function above. Elsewhere it is not read. It has the weights that the query reads, in the query's
 * order, and an objective's clock comes after that objective's own weight:
$weights
 */
enum { NAME_WEIGHTS = $weight_count };
@if shield
int NAME_observe_paid(NAME_t *self, const int64_t *observed, const int64_t *paid);
@else
int NAME_step_paid(NAME_t *self, const int64_t *observed, const int64_t *paid);
@end

@end
@if shield
/* Say whether an action is safe in the state just observed. At least one is. Before an observation,
 * and once an action has been taken, none is. */
bool NAME_allows(const NAME_t *self, int action);

/* Report the action that was really taken. Return 0, or -1 if it is not allowed. */
int NAME_take(NAME_t *self, int action);

/* Return an action's place among the choices that the model has in the state just observed, counted
 * from 0, or -1 if it is not allowed. */
int NAME_choice(const NAME_t *self, int action);

@else
/* Return the last action's place among the choices that the model has in its state, counted from 0,
 * or -1 before the first step. */
int NAME_choice(const NAME_t *self);

@end
@if failures
/* Say whether a window of this run has failed, or is bound to. */
bool NAME_failed(const NAME_t *self);

@end
#ifdef __cplusplus
}
#endif

#endif
