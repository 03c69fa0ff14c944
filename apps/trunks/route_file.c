#include "apps/trunks/route_file.h"

#include <strings.h>

enum column {
    COLUMN_PREFIX,
    COLUMN_TRUNKS,
    COLUMN_CHOICE,
    COLUMN_COUNT,
};

struct reading {
    struct csv_reader csv;
    struct routes *routes;
    const struct settings_file *file;
    bool is_e164;
    size_t places[COLUMN_COUNT]; /* in a row, plus 1; 0 for a column that is not there */
};

static enum column column_of(const char *name)
{
    if (!strcasecmp(name, "prefix"))
        return COLUMN_PREFIX;
    if (!strcasecmp(name, "trunks") || !strcasecmp(name, "trunk"))
        return COLUMN_TRUNKS;
    return strcasecmp(name, "choice") ? COLUMN_COUNT : COLUMN_CHOICE;
}

static bool is_column(const char *name)
{
    return column_of(name) != COLUMN_COUNT;
}

static bool is_data(const char *column, const char *text)
{
    return column_of(column) == COLUMN_PREFIX && *text && !text[strspn(text, "+0123456789")];
}

/* Other columns, such as a destination's name or its price, are left to people. */
static int find_columns(struct reading *reading)
{
    struct csv_reader *csv = &reading->csv;

    for (size_t i = 0; i < csv->column_count; i++) {
        const enum column column = column_of(csv->columns[i]);

        if (column == COLUMN_COUNT)
            continue;
        if (reading->places[column])
            return csv_fail(csv, "the column \"%s\" is there twice; keep one", csv->columns[i]);
        reading->places[column] = i + 1;
    }
    if (!reading->places[COLUMN_PREFIX] || !reading->places[COLUMN_TRUNKS])
        return csv_fail(csv, "the header must name the columns \"prefix\" and \"trunks\"");
    return 0;
}

static int read_trunks(struct reading *reading, char *names, const struct trunk **trunks,
                       size_t *count)
{
    for (const char *name; (name = strsep(&names, " \t\r\n,;|"));) {
        if (!*name)
            continue;
        if (*count == ROUTE_MAX_TRUNKS)
            return csv_fail(&reading->csv, "a route has at most %d trunks", ROUTE_MAX_TRUNKS);
        trunks[*count] = app_find_trunk(reading->file, name);
        if (!trunks[(*count)++])
            return csv_fail(&reading->csv, "no trunk is named \"%.200s\"", name);
    }
    return 0;
}

static int read_choice(struct reading *reading, const char *name, enum choice *choice)
{
    for (*choice = 0; choice_names[*choice]; (*choice)++)
        if (!strcasecmp(name, choice_names[*choice]))
            return 0;
    return *name ? csv_fail(
                       &reading->csv,
                       "\"%.200s\" is no choice; write ordered, weighted, least_loaded or hashed",
                       name)
                 : 0;
}

/* An empty cell is more often a slip than a wish to send everything there. */
static int add_route(struct reading *reading, const char *written, struct route route)
{
    char text[ROUTE_MAX_PREFIX + 1]; /* one too many, so that such a prefix is refused */
    struct writer prefix = writer_on(text, sizeof(text));

    if (!*written)
        return csv_fail(&reading->csv,
                        "the prefix is empty; for all other requests, write default");
    if (reading->is_e164 && *written >= '1' && *written <= '9')
        writer_put_char(&prefix, '+');
    for (const char *c = strcasecmp(written, "default") ? written : ""; *c; c++)
        if (!strchr(" -()", *c))
            writer_put_char(&prefix, *c);
    const char *problem = prefix.cursor == text && strcasecmp(written, "default") != 0
                              ? "has no digits"
                              : routes_add(reading->routes, writer_text(&prefix), route);

    return problem ? csv_fail(&reading->csv, "\"%.200s\" %s", written, problem) : 0;
}

static int read_row(struct reading *reading)
{
    const struct trunk *trunks[ROUTE_MAX_TRUNKS];
    struct route route = {trunks, 0, CHOICE_UNSAID};
    char none[] = "";
    char *values[COLUMN_COUNT] = {none, none, none};
    int error = 0;

    for (size_t i = 0; !error && i < COLUMN_COUNT; i++)
        if (reading->places[i])
            error = csv_take_value(&reading->csv, reading->places[i] - 1, &values[i]);
    if (!error)
        error = read_trunks(reading, values[COLUMN_TRUNKS], trunks, &route.count);
    if (!error)
        error = read_choice(reading, values[COLUMN_CHOICE], &route.choice);
    return error ? error : add_route(reading, values[COLUMN_PREFIX], route);
}

void route_file_read(struct routes *routes, struct settings_file *file, const char *const *path,
                     bool is_e164)
{
    static const struct csv_schema schema = {is_column, is_data, .ignores_other_columns = true};
    struct reading reading = {.routes = routes, .file = file, .is_e164 = is_e164};
    int error = csv_open(&reading.csv, *path, &schema);
    bool has_ended = false;

    if (!error)
        error = find_columns(&reading);
    while (!error) {
        error = csv_read_row(&reading.csv);
        has_ended = error == -ENODATA;
        if (!error)
            error = read_row(&reading);
    }
    if (!has_ended)
        settings_error(file, path, "%s", reading.csv.error);
    csv_close(&reading.csv);
}
