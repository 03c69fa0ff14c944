#include "control/tandemctl/sheet_reader.h"

#include <string.h>
#include <strings.h>

#include "config/spreadsheet.h"
#include "config/suggestion.h"
#include "config/utf8.h"
#include "control/tandemctl/memory.h"
#include "dataplane/runtime/slice.h"

#define SPACES " \t\r\n"

enum field {
    FIELD_ADDRESS,
    FIELD_DOMAIN,
    FIELD_PASSWORD,
    FIELD_MD5,
    FIELD_SHA256,
    FIELD_ROLES,
    FIELD_FEATURES,
    FIELD_SETTING, /* the fields before it have one column each */
    FIELD_IGNORED,
    FIELD_UNKNOWN,
};

enum {
    MAX_NAMES = 12
};

/* The first is the field's own name. */
static const char *const field_names[FIELD_SETTING][MAX_NAMES] = {
    [FIELD_ADDRESS] = {"address", "user", "username", "userid", "sipuser", "subscriber", "aor",
                       "uri", "sipuri", "sipaddress", "extension"},
    [FIELD_DOMAIN] = {"domain", "sipdomain", "realm"},
    [FIELD_PASSWORD] = {"password", "sippassword", "passwd", "pass", "secret"},
    [FIELD_MD5] = {"md5", "ha1", "ha1md5"},
    [FIELD_SHA256] = {"sha256", "ha1sha256"},
    [FIELD_ROLES] = {"roles", "role"},
    [FIELD_FEATURES] = {"features", "feature"},
};

struct sheet_column {
    enum field field;
    char *feature; /* of a setting */
    const char *key;
    char *value; /* in the current row */
};

/* The header */

/* "SIP Address", "user_name" and "SHA-256" are names too. */
static bool is_spelling_of(const char *heading, const char *name)
{
    for (;; heading++, name++) {
        heading += strspn(heading, SPACES "_-");
        if (ascii_lower(*heading) != *name)
            return false;
        if (!*name)
            return true;
    }
}

static enum field field_of(const char *heading)
{
    const char *dot = strchr(heading, '.');

    if (!*heading || *heading == '#')
        return FIELD_IGNORED;
    for (enum field field = 0; field < FIELD_SETTING; field++)
        for (const char *const *name = field_names[field]; *name; name++)
            if (is_spelling_of(heading, *name))
                return field;
    return dot && dot > heading && dot[1] && !strpbrk(heading, SPACES "@") ? FIELD_SETTING
                                                                           : FIELD_UNKNOWN;
}

static bool is_column(const char *heading)
{
    return field_of(heading) < FIELD_SETTING;
}

static bool is_address(const char *text)
{
    return *text && !strpbrk(text, SPACES) &&
           (strchr(text, '@') || !text[strspn(text, "'+0123456789")]);
}

/* A bare name is not known from a title. */
static bool is_data(const char *heading, const char *text)
{
    return field_of(heading) == FIELD_ADDRESS && is_address(text);
}

static int refuse_heading(struct csv_reader *csv, const char *heading)
{
    struct suggestion suggestion = suggestion_start(heading);

    for (enum field field = 0; field < FIELD_SETTING; field++)
        suggestion_consider(&suggestion, field_names[field][0]);
    suggestion_consider(&suggestion, "user");
    if (suggestion_is_close(&suggestion))
        return csv_fail(csv, "unknown column \"%s\"; %s", heading, suggestion_finish(&suggestion));
    return csv_fail(csv,
                    "unknown column \"%s\"; %s and FEATURE.KEY, or put # before a heading to "
                    "skip its column",
                    heading, suggestion.text);
}

static int add_column(struct sheet_reader *reader, size_t index)
{
    char *const *headings = reader->csv.columns;
    struct sheet_column *column = &reader->columns[index];

    column->field = field_of(headings[index]);
    if (column->field == FIELD_UNKNOWN)
        return refuse_heading(&reader->csv, headings[index]);
    if (column->field == FIELD_IGNORED)
        return 0;
    for (size_t i = 0; i < index; i++)
        if (reader->columns[i].field == column->field &&
            (column->field != FIELD_SETTING || !strcasecmp(headings[i], headings[index])))
            return csv_fail(&reader->csv, "the columns \"%s\" and \"%s\" mean the same; keep one",
                            headings[i], headings[index]);
    if (column->field == FIELD_SETTING) {
        char *rest = allocated(strdup(headings[index]));

        column->feature = strsep(&rest, ".");
        column->key = rest;
    }
    return 0;
}

int sheet_reader_open(struct sheet_reader *reader, const char *path)
{
    static const struct csv_schema schema = {is_column, is_data, .ignores_other_columns = false};
    struct csv_reader *csv = &reader->csv;
    bool has_address = false;

    *reader = (struct sheet_reader){0};
    int error = csv_open(csv, path, &schema);
    if (error)
        return error;
    reader->columns = allocated(calloc(csv->column_count, sizeof(*reader->columns)));
    for (size_t i = 0; i < csv->column_count; i++)
        if (is_address(csv->columns[i]))
            return csv_fail(csv, "there is no header; above this row, name the columns, such as "
                                 "\"address,password\"");
    for (size_t i = 0; !error && i < csv->column_count; i++) {
        error = add_column(reader, i);
        has_address |= reader->columns[i].field == FIELD_ADDRESS;
    }
    if (!error && !has_address)
        return csv_fail(csv, "there is no column \"address\" or \"user\"");
    return error;
}

void sheet_reader_close(struct sheet_reader *reader)
{
    for (size_t i = 0; reader->columns && i < reader->csv.column_count; i++)
        free(reader->columns[i].feature);
    free(reader->columns);
    csv_close(&reader->csv);
}

/* Rows */

/* Does the file put spaces beside its separators for the look of it? */
static bool is_padded_row(const struct csv_reader *csv, size_t except)
{
    for (size_t i = 0; i < csv->column_count; i++)
        if (i != except && csv_cell_is_padded(&csv->cells[i]))
            return true;
    return csv->has_padded_header;
}

/* True for "a, b, c" under a header like it. The password's own space is no evidence. */
static bool has_spaced_separators(const struct csv_reader *csv, size_t password)
{
    size_t witnesses = 0;

    for (size_t i = 1; i < csv->column_count; i++) {
        const struct csv_cell *cell = &csv->cells[i];

        if (cell->is_quoted || !*cell->text)
            continue;
        if (*cell->text != ' ')
            return false;
        witnesses += i != password;
    }
    return csv->has_padded_header && witnesses > 0;
}

/* Controls, odd spaces and separate accents come by pasting, and a phone will not send them. */
static bool has_hidden_character(const char *text)
{
    uint32_t c;

    for (size_t length; *text && (length = utf8_decode(text, &c)); text += length)
        if (c < ' ' || (c >= 0x7f && c <= 0xa0) || c == 0xad || (c >= 0x300 && c <= 0x36f) ||
            (c >= 0x2000 && c <= 0x200f) || (c >= 0x2028 && c <= 0x202f) || c == 0xfeff)
            return true;
    return false;
}

static void note_doubt(struct sheet_reader *reader, const char *doubt)
{
    if (reader->doubt_count++ > 0)
        return;
    reader->doubt = doubt;
    reader->doubt_line = reader->csv.line;
}

/* A password is taken byte for byte, or not at all. No message quotes it. */
static int check_password(struct sheet_reader *reader, size_t column)
{
    struct csv_reader *csv = &reader->csv;
    struct csv_cell *cell = &csv->cells[column];

    if (!cell->is_quoted && csv_cell_is_blank(cell))
        *cell->text = '\0';
    if (column > 0 && !cell->is_quoted && *cell->text && has_spaced_separators(csv, column))
        cell->text++;
    if (strpbrk(cell->text, "\r\n"))
        return csv_fail(csv, "the password has a line break in it");
    if (spreadsheet_has_mangled(cell->text))
        return csv_fail(csv, "a spreadsheet has turned the password into a rounded number or an "
                             "error; format the column as text, and enter it again");
    if (spreadsheet_is_text_formula(cell->text))
        return csv_fail(csv, "the password is written as a formula; write it bare, or set it with "
                             "\"subscriber set\" if the =\" and \" belong to it");
    if (csv_cell_is_padded(cell) && is_padded_row(csv, column))
        return csv_fail(csv, "there are spaces round the password, as round other cells; remove "
                             "them, or put the password in quotes");
    if (csv_cell_is_padded(cell))
        note_doubt(reader, "the password starts or ends with a space");
    else if (has_hidden_character(cell->text))
        note_doubt(reader, "the password has an invisible character or a separate accent");
    return 0;
}

/* Fills each column's `value`, and for each field that has a column, its entry in `fields`. */
static int take_values(struct sheet_reader *reader, char **fields)
{
    struct csv_reader *csv = &reader->csv;
    int error = 0;

    /* First, while the other cells are as the file has them. */
    for (size_t i = 0; !error && i < csv->column_count; i++)
        if (reader->columns[i].field == FIELD_PASSWORD)
            error = check_password(reader, i);
    for (size_t i = 0; !error && i < csv->column_count; i++) {
        struct sheet_column *column = &reader->columns[i];

        column->value = csv->cells[i].text;
        if (column->field != FIELD_PASSWORD && column->field != FIELD_IGNORED)
            error = csv_take_value(csv, i, &column->value);
        if (column->field < FIELD_SETTING)
            fields[column->field] = column->value;
    }
    return error;
}

static bool is_filled(const char *value)
{
    return value && *value;
}

static int add_address(struct sheet_reader *reader, json_t *row, const char *user,
                       const char *domain)
{
    struct csv_reader *csv = &reader->csv;

    if (!is_filled(user))
        return csv_fail(csv, "the address is empty");
    if (has_hidden_character(user))
        note_doubt(reader, "the address has an invisible character or a separate accent");

    const char *at = strrchr(user, '@');
    if (at && is_filled(domain) && strcasecmp(at + 1, domain) != 0)
        return csv_fail(csv, "\"%s\" is not in the row's domain, \"%s\"", user, domain);
    json_object_set_new(row, "address",
                        !at && is_filled(domain) ? json_sprintf("%s@%s", user, domain)
                                                 : json_string(user));
    return 0;
}

/* A password that is typed into an export is newer than the hashes beside it. */
static void add_credentials(json_t *row, char *const *fields)
{
    const enum field last = is_filled(fields[FIELD_PASSWORD]) ? FIELD_PASSWORD : FIELD_SHA256;

    for (enum field field = FIELD_PASSWORD; field <= last; field++)
        if (is_filled(fields[field]))
            json_object_set_new(row, field_names[field][0], json_string(fields[field]));
}

/* Removes the first name from a list, in place. NULL at the end. */
static char *take_name(char **list)
{
    char *name;

    do
        name = strsep(list, SPACES ",;");
    while (name && !*name);
    return name;
}

static json_t *roles_of(char *list)
{
    json_t *roles = json_array();

    for (const char *name; (name = take_name(&list));)
        json_array_append_new(roles, json_string(name));
    return roles;
}

/* The items of a list may each have a line of the cell. */
static json_t *setting_of(char *value)
{
    char *end = value;

    for (const char *c = value; *c; c++)
        if (!strchr(SPACES, *c))
            *end++ = *c;
        else if (end > value && end[-1] != ' ')
            *end++ = ' ';
    return end > value ? json_stringn(value, end - value) : json_null();
}

static json_t *find_feature(json_t *features, const char *wanted)
{
    const char *name;
    json_t *settings;

    json_object_foreach(features, name, settings)
        if (!strcasecmp(name, wanted))
            return settings;
    return NULL;
}

static int add_features(struct sheet_reader *reader, json_t *row, char *list)
{
    const bool is_complete = list;
    json_t *features = json_object();

    json_object_set_new(row, "features", features);
    if (is_complete)
        json_object_set_new(row, "only_features", json_true());
    for (char *name; (name = take_name(&list));)
        json_object_set_new(features, name, json_object());
    for (size_t i = 0; i < reader->csv.column_count; i++) {
        const struct sheet_column *column = &reader->columns[i];

        if (column->field != FIELD_SETTING)
            continue;
        if (!is_complete && !find_feature(features, column->feature))
            json_object_set_new(features, column->feature, json_object());

        json_t *settings = find_feature(features, column->feature);
        if (settings)
            json_object_set_new(settings, column->key, setting_of(column->value));
        else if (*column->value)
            return csv_fail(&reader->csv,
                            "%s has a value, but \"%s\" is not among the row's "
                            "features; add it there, or empty the cell",
                            reader->csv.columns[i], column->feature);
    }
    return 0;
}

int sheet_reader_next(struct sheet_reader *reader, json_t **row)
{
    struct csv_reader *csv = &reader->csv;
    char *fields[FIELD_SETTING] = {0};
    int error = csv_read_row(csv);

    if (!error)
        error = take_values(reader, fields);
    if (error)
        return error;

    *row = json_pack("{sI}", "line", (json_int_t)csv->line);
    error = add_address(reader, *row, fields[FIELD_ADDRESS], fields[FIELD_DOMAIN]);
    add_credentials(*row, fields);
    if (fields[FIELD_ROLES])
        json_object_set_new(*row, "roles", roles_of(fields[FIELD_ROLES]));
    if (!error)
        error = add_features(reader, *row, fields[FIELD_FEATURES]);
    if (error)
        json_decref(*row);
    return error;
}
