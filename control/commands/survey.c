#include "control/commands/survey.h"

#include "control/node.h"
#include "control/reply.h"

enum {
    PLACES_A_TURN = 1024,
    ITEMS_A_PAGE = 500,
    TURNS_A_PAGE = 4096,
};

bool survey_seek(struct survey *survey)
{
    const long long cursor = number_at(survey->inquiry.request, "cursor");

    if (cursor < 0 || cursor >> 32 >= survey->inquiry.node->sip.stack_count)
        return false;
    survey->inquiry.worker = cursor >> 32;
    survey->place = (uint32_t)cursor;
    return true;
}

/* Half of the room is left for the entries that share the last place. */
void survey_walk(struct survey *survey, const struct table *table,
                 bool (*visit)(struct survey *survey, struct container *container,
                               struct table_entry *entry),
                 struct container *container)
{
    const uint32_t end = counter_read(&table->count) > 0 ? table_places(table) : 0;

    survey->found = 0;
    for (size_t i = 0;
         i < PLACES_A_TURN && survey->place < end && survey->found < SURVEY_MOST_FOUND / 2; i++) {
        for (struct table_entry *entry = table_at(table, survey->place++), *next;
             entry && survey->found < SURVEY_MOST_FOUND; entry = next) {
            next = entry->next;
            survey->found += visit(survey, container, entry);
        }
    }
    survey->has_left_worker = survey->place >= end;
}

bool survey_is_over(struct survey *survey)
{
    if (survey->has_left_worker) {
        survey->inquiry.worker++;
        survey->place = 0;
    }
    return survey->inquiry.worker == survey->inquiry.node->sip.stack_count;
}

json_t *survey_page(struct survey *survey, const char *name)
{
    const struct inquiry *inquiry = &survey->inquiry;
    const bool is_over = survey_is_over(survey);

    if (!is_over && json_array_size(inquiry->items) < ITEMS_A_PAGE &&
        ++survey->turns < TURNS_A_PAGE)
        return NULL;
    return reply_result(json_pack(
        "{sOso}", name, inquiry->items, "cursor",
        is_over ? json_null() : json_integer((json_int_t)inquiry->worker << 32 | survey->place)));
}
