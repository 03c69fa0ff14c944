#include "config/suggestion.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

enum {
    LONGEST_WORD = 64
};

/* Levenshtein distance, without regard to letter case. */
static size_t distance(const char *a, const char *b)
{
    size_t length = strnlen(b, LONGEST_WORD);
    size_t row[LONGEST_WORD + 1];

    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < length; j++) {
            size_t replace =
                diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]));
            diagonal = row[j + 1];
            row[j + 1] = MIN(replace, MIN(row[j], row[j + 1]) + 1);
        }
    }
    return row[length];
}

struct suggestion suggestion_start(const char *word)
{
    return (struct suggestion){.word = word, .distance = SIZE_MAX};
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
    size_t used = strlen(suggestion->text);
    size_t edits = distance(suggestion->word, candidate);

    snprintf(suggestion->text + used, sizeof(suggestion->text) - used, "%s\"%s\"",
             used ? ", " : "choose from ", candidate);
    if (edits < suggestion->distance) {
        suggestion->distance = edits;
        suggestion->nearest = candidate;
    }
}

bool suggestion_is_close(const struct suggestion *suggestion)
{
    return suggestion->nearest && suggestion->distance <= MAX(2, strlen(suggestion->nearest) / 3);
}

const char *suggestion_finish(struct suggestion *suggestion)
{
    if (!suggestion->nearest)
        return "there is none to choose from";
    if (suggestion_is_close(suggestion))
        snprintf(suggestion->text, sizeof(suggestion->text), "did you mean \"%s\"?",
                 suggestion->nearest);
    return suggestion->text;
}
