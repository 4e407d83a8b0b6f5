/* Written by storm-window. Do not edit it. The header says what it does, and how to use it. */

$header

#include <stddef.h>

#if NAME_STORM_WINDOW_H != $checksum
#error "The header was written for another source. Copy both files again."
#endif

const char *const NAME_actions[] = {
$action_names
};
const int NAME_action_count = $action_count;

/* A table called first_X has offsets: row i owns each X from first_X[i] up to first_X[i + 1]. */

/* A state is known by its key. Each word of a key packs some variables, as the sum of each one's
 * distance from its least value, times its stride. */
typedef $word_type NAME_word;
enum { NAME_KEY_WORDS = $key_words };
$first_variable
$least
$most
$strides

@if shield
/* Each memory has its rules, sorted by key. A rule has a menu, whose items are the moves that it
 * allows. */
$first_rule
$rule_keys
$rule_menus
$first_item
$item_moves
@else
/* Each memory has its rules, sorted by key. A rule has the move to make. */
$first_rule
$rule_keys
$rule_moves
@end

/* A move is an action with its outcomes, sorted by how they change the key. An outcome has the next
 * memory. Move 0 starts a run: it leads from the key 0 to each initial state. */
$move_actions
$move_choices
$first_outcome
$outcome_changes
$outcome_memories

@if payments
/* Outcomes with the same change are told apart by what was paid. Such an outcome has a row of
 * weights, counted from 1. Any other has 0. */
$outcome_payments
$payments

@end
@if lottery
/* An initial state has an outcome of move 0 for each way to play. The first one whose last ticket
 * is not below the run's ticket is drawn. */
$last_tickets

@end
@if failures
/* This says of each memory whether a window has failed, or is bound to. */
$is_failure

@end
/* Compute the key of a state. Return false if a value is out of its range. */
static bool NAME_pack(const int64_t *observed, NAME_word *key)
{
    size_t variable = 0;
    for (size_t word = 0; word < NAME_KEY_WORDS; word++) {
        NAME_word sum = 0;
        for (; variable < NAME_first_variable[word + 1]; variable++) {
            const int64_t value = observed[variable];
            const int64_t least = NAME_least[variable];
            if (value < least || value > NAME_most[variable]) {
                return false;
            }
            const NAME_word distance = (NAME_word)((uint64_t)value - (uint64_t)least);
            sum = (NAME_word)(sum + distance * NAME_strides[variable]);
        }
        key[word] = sum;
    }
    return true;
}

/* Return -1, 0 or 1 as the key at a place of a table is below, equal to or above the wanted one. */
static int NAME_compare(const NAME_word *keys, size_t place, const NAME_word *wanted)
{
    const NAME_word *key = keys + place * NAME_KEY_WORDS;
    for (size_t word = 0; word < NAME_KEY_WORDS; word++) {
        if (key[word] != wanted[word]) {
            return key[word] < wanted[word] ? -1 : 1;
        }
    }
    return 0;
}

/* Return the first place from `first` up to `end` whose key is not below the wanted one. */
static size_t NAME_search(const NAME_word *keys, size_t first, size_t end, const NAME_word *wanted)
{
    while (first < end) {
        const size_t middle = first + (end - first) / 2;
        if (NAME_compare(keys, middle, wanted) < 0) {
            first = middle + 1;
        } else {
            end = middle;
        }
    }
    return first;
}

@if payments
/* Say whether an outcome fits what was paid. */
static bool NAME_fits(size_t outcome, const int64_t *paid)
{
    const size_t row = NAME_outcome_payments[outcome];
    if (row == 0) {
        return true;
    }
    for (size_t weight = 0; weight < NAME_WEIGHTS; weight++) {
        if (!paid || paid[weight] != NAME_payments[(row - 1) * NAME_WEIGHTS + weight]) {
            return false;
        }
    }
    return true;
}

@end
/* Follow the last move to the observed state, and find the rule there. Return false, and change
 * nothing, if no outcome of that move leads there. */
@if payments
static bool NAME_follow(NAME_t *self, const int64_t *observed, const int64_t *paid, size_t *rule)
@else
static bool NAME_follow(NAME_t *self, const int64_t *observed, size_t *rule)
@end
{
    NAME_word key[NAME_KEY_WORDS];
    NAME_word change[NAME_KEY_WORDS];
    if (!NAME_pack(observed, key)) {
        return false;
    }
    for (size_t word = 0; word < NAME_KEY_WORDS; word++) {
        change[word] = (NAME_word)(key[word] - self->key[word]);
    }

    const size_t end = NAME_first_outcome[self->move + 1];
    size_t outcome = NAME_search(NAME_outcome_changes, NAME_first_outcome[self->move], end, change);
@if lottery
    while (self->move == 0 && outcome < end && NAME_last_tickets[outcome] < self->ticket) {
        outcome++;
    }
@end
@if payments
    while (outcome < end && NAME_compare(NAME_outcome_changes, outcome, change) == 0 &&
           !NAME_fits(outcome, paid)) {
        outcome++;
    }
@end
    if (outcome == end || NAME_compare(NAME_outcome_changes, outcome, change) != 0) {
        return false;
    }

    for (size_t word = 0; word < NAME_KEY_WORDS; word++) {
        self->key[word] = key[word];
    }
    self->memory = NAME_outcome_memories[outcome];
    /* Every outcome leads to a rule, so this search finds one. */
    *rule = NAME_search(NAME_rule_keys, NAME_first_rule[self->memory],
                        NAME_first_rule[self->memory + 1], key);
    return true;
}

void NAME_reset(NAME_t *self)
{
    for (size_t word = 0; word < NAME_KEY_WORDS; word++) {
        self->key[word] = 0;
    }
    self->memory = 0;
    self->move = 0;
@if shield
    self->menu = 0;
    self->awaits_action = false;
@end
@if lottery
    self->ticket = 0;
    self->has_ticket = false;
@end
@if failures
    self->has_failed = false;
@end
}

@if lottery
void NAME_draw(NAME_t *self, uint64_t random_bits)
{
    /* An odd factor maps the tickets one to one. This one, 2^64 over the golden ratio, also spreads
     * the numbers of a narrower generator evenly, which would else all draw the first way. */
    self->ticket = random_bits * UINT64_C(0x9E3779B97F4A7C15);
    self->has_ticket = true;
}

@end
@if shield
@if payments
int NAME_observe(NAME_t *self, const int64_t *observed)
{
    return NAME_observe_paid(self, observed, NULL);
}

int NAME_observe_paid(NAME_t *self, const int64_t *observed, const int64_t *paid)
{
    size_t rule;
    if (self->awaits_action || !NAME_follow(self, observed, paid, &rule)) {
@else
int NAME_observe(NAME_t *self, const int64_t *observed)
{
    size_t rule;
    if (self->awaits_action || !NAME_follow(self, observed, &rule)) {
@end
        return -1;
    }
    self->menu = NAME_rule_menus[rule];
    self->awaits_action = true;
    return 0;
}

/* Return the allowed move that has this action, or 0 if there is none. */
static $move_type NAME_allowed_move(const NAME_t *self, int action)
{
    if (self->awaits_action) {
        const size_t end = NAME_first_item[self->menu + 1];
        for (size_t item = NAME_first_item[self->menu]; item < end; item++) {
            if (NAME_move_actions[NAME_item_moves[item]] == action) {
                return NAME_item_moves[item];
            }
        }
    }
    return 0;
}

bool NAME_allows(const NAME_t *self, int action)
{
    return NAME_allowed_move(self, action) != 0;
}

int NAME_take(NAME_t *self, int action)
{
    const $move_type move = NAME_allowed_move(self, action);
    if (move == 0) {
        return -1;
    }
    self->move = move;
    self->awaits_action = false;
    return 0;
}

int NAME_choice(const NAME_t *self, int action)
{
    return NAME_move_choices[NAME_allowed_move(self, action)];
}
@else
@if payments
int NAME_step(NAME_t *self, const int64_t *observed)
{
    return NAME_step_paid(self, observed, NULL);
}

int NAME_step_paid(NAME_t *self, const int64_t *observed, const int64_t *paid)
@else
int NAME_step(NAME_t *self, const int64_t *observed)
@end
{
    size_t rule;
@if lottery
    if (!self->has_ticket) {
        return -1;
    }
@end
@if payments
    if (!NAME_follow(self, observed, paid, &rule)) {
@else
    if (!NAME_follow(self, observed, &rule)) {
@end
        return -1;
    }
    self->move = NAME_rule_moves[rule];
@if failures
    self->has_failed = self->has_failed || NAME_is_failure[self->memory] != 0;
@end
    return NAME_move_actions[self->move];
}

int NAME_choice(const NAME_t *self)
{
    return NAME_move_choices[self->move];
}
@end
@if failures

bool NAME_failed(const NAME_t *self)
{
    return self->has_failed;
}
@end
