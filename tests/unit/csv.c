/* CSV as spreadsheets save it, and as it is written for them. */
#include <errno.h>
#include <stdlib.h>

#include "config/csv.h"
#include "tests/support/test.h"
#include "tests/support/text.h"

static bool is_column(const char *name)
{
    return !strcmp(name, "key") || !strcmp(name, "value");
}

static bool is_data(const char *column, const char *text)
{
    return !strcmp(column, "key") && strchr(text, '@');
}

/* Each row as "LINE:VALUE|VALUE| ", and then any error, from its line on. */
static const char *read_bytes(struct slice bytes)
{
    static const struct csv_schema schema = {is_column, is_data, false};
    const char *path = text_write("table.csv", bytes);
    const char *rows = "";
    struct csv_reader reader;
    int error = csv_open(&reader, path, &schema);

    while (!error && !(error = csv_read_row(&reader))) {
        const char *row = text_format("%u:", reader.line);
        char *value;

        for (size_t i = 0; !error && i < reader.column_count; i++)
            if (*reader.columns[i] && !(error = csv_take_value(&reader, i, &value)))
                row = text_format("%s%s|", row, value);
        if (!error)
            rows = text_format("%s%s ", rows, row);
    }
    csv_close(&reader);
    return error == -ENODATA ? rows : text_format("%serror%s", rows, reader.error + strlen(path));
}

static const char *read_text(const char *text)
{
    return read_bytes(slice_of(text));
}

static const char *value_of(const char *cell)
{
    return read_text(text_format("key\tvalue\nk\t%s\n", cell));
}

static const char *written(const char *value)
{
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);

    csv_write_row(out, (const char *[]){"k", value}, 2);
    fclose(out);

    const char *copy = text_copy(slice_of(text));
    free(text);
    return copy;
}

TEST(any_separator_line_end_and_encoding_is_read)
{
    const struct slice files[] = {
        SLICE("key,value\na,\xc3\xa9\nb,2\n"),
        SLICE("key;value\r\na;\xc3\xa9\r\nb;2"),
        SLICE("key\tvalue\ra\t\xc3\xa9\rb\t2\r"),
        SLICE("\xef\xbb\xbf\"key\",\"value\"\n\"a\",\"\xc3\xa9\"\n\"b\",\"2\"\n"),
        SLICE(" key , value \n a\xc2\xa0, \"\xc3\xa9\" \nb,\t2\n"),
        SLICE("key,value,,\na,\xc3\xa9,,\nb,2,,,,\n,,,\n\n"),
        SLICE(",key,value\n,a,\xc3\xa9\n,b,2\n"),
        SLICE("\xff\xfek\0e\0y\0;\0v\0\n\0a\0;\0\xe9\0\n\0b\0;\0"
              "2\0"),
    };

    for (size_t i = 0; i < COUNT_OF(files); i++)
        CHECK_TEXT(read_bytes(files[i]), "2:a|\xc3\xa9| 3:b|2| ");
}

TEST(only_the_headers_separator_splits_a_row)
{
    CHECK_TEXT(read_text("key;value\na,b,c;d,e\n"), "2:a,b,c|d,e| ");
    CHECK_TEXT(read_text("sep=|\r\nkey|value\na,b|c;d\n"), "3:a,b|c;d| ");
    CHECK_TEXT(read_text("\"sep=;\";\nkey\na,b\n"), "3:a,b| ");
}

TEST(titles_blank_rows_and_a_repeated_header_are_passed_over)
{
    CHECK_TEXT(read_text("Keys, values, and more, of 5\" disks\n\"Two\nlines\";\n;;\nkey;value\n"
                         "\n ; \na;1\n\xef\xbb\xbfKEY;Value\nb\n"),
               "8:a|1| 10:b|| ");
    CHECK_TEXT(read_text("key\nkey,other\na,1\n"), "3:a|1| ");
}

TEST(a_row_that_resembles_a_header_hides_no_other)
{
    CHECK_TEXT(read_text("key,value\na,1\nvalue,key\n"), "2:a|1| 3:value|key| ");
    CHECK_HAS(read_text("a@b,1\nkey,value\nz@b,2\n"), "error:1: this row is above the header");
}

TEST(quotes_hold_separators_quotes_and_line_breaks)
{
    CHECK_TEXT(read_text("key,value\n\"a,\"\"b\"\"\",\"1\n\n2\"\n5\" disk,\"\"\n"),
               "2:a,\"b\"|1\n\n2| 5:5\" disk|| ");
}

TEST(a_fault_is_reported_with_its_line)
{
    CHECK_HAS(read_text("key,value\na,\"1\n1\"\nb,\"2\nc,3\n"), "error:4: a quote is opened");
    CHECK_HAS(read_text("key,value\n\"a\"b,1\n"), "error:2: text follows a closing quote");
    CHECK_HAS(read_text("key,value\na,1,2\n"), "error:2: cell 3 is under no heading");
    CHECK_HAS(read_text("key,,value\na,1,2\n"), "error:2: cell 2 is under no heading");
    CHECK_HAS(read_text(""), "error:1: there is no header");
    CHECK_HAS(read_text("\n,,\n ; \n"), "error:1: there is no header");
    CHECK_HAS(read_bytes(SLICE("PK\3\4\0\0")), "error:1: this is not text");
}

TEST(text_that_is_not_utf8_is_refused)
{
    const char *const faults[] = {"Jos\xe9",      "\x80",         "\xc0\xaf",
                                  "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80",
                                  "\xf0\x9f\x98", "\xff"};

    for (size_t i = 0; i < COUNT_OF(faults); i++)
        CHECK_HAS(value_of(faults[i]), "error:2: the byte 0x");
    CHECK_TEXT(value_of("\u20ac\U0001f600"), "2:k|\u20ac\U0001f600| ");
}

TEST(numbers_keep_their_zeros_and_signs)
{
    const char *const cells[][2] = {
        {"0123", "0123"},
        {"+15550100", "+15550100"},
        {"=\"0123\"", "0123"},
        {"\"=\"\"+1\"\"\"", "+1"},
        {"'0123", "0123"},
        {"'1001", "1001"},
        {"'tis", "'tis"},
        {"12e45", "12e45"},
        {"555.0100", "555.0100"},
        {"192.0.2.0", "192.0.2.0"},
        {"=\"\"", ""},
    };

    for (size_t i = 0; i < COUNT_OF(cells); i++)
        CHECK_TEXT(value_of(cells[i][0]), text_format("2:k|%s| ", cells[i][1]));
}

TEST(what_a_spreadsheet_has_mangled_is_refused)
{
    const char *const cells[] = {"1.5551E+10", "1,5551E+10", "2e+11",  "1001.0",
                                 "1001,00",    "15,551,000", "#NAME?", "#N/A"};

    for (size_t i = 0; i < COUNT_OF(cells); i++)
        CHECK_HAS(value_of(cells[i]),
                  text_format("error:2: value: a spreadsheet has turned the value into \"%s\"",
                              cells[i]));
}

TEST(formulas_numbers_and_dates_are_written_with_a_guard)
{
    const char *const guarded[] = {
        "=1+1",     "+15550100", "-x",          "@SUM(A1)",
        "\uff1dA1", "0123",      "15550100123", "12e45",
        "1-2",      "mar1",      "3:30pm",      "TRUE",
        "1.5",      "'0123",     "#N/A",        "12345678901234567890123456789012"};
    const char *const bare[] = {"", "0", "20", "bob", "0123@example.com", "5f4dcc3b", "marta1"};

    for (size_t i = 0; i < COUNT_OF(guarded); i++)
        CHECK_TEXT(written(guarded[i]), text_format("k,'%s\r\n", guarded[i]));
    for (size_t i = 0; i < COUNT_OF(bare); i++)
        CHECK_TEXT(written(bare[i]), text_format("k,%s\r\n", bare[i]));
    CHECK_TEXT(written("=\"a\",b"), "k,\"'=\"\"a\"\",b\"\r\n");
    CHECK_TEXT(written("sip:a;lr"), "k,\"sip:a;lr\"\r\n");
}

TEST(whatever_is_written_is_read_back)
{
    static const char alphabet[] = "''\"\"==+-@0011E.,; \t\nx#";
    uint64_t seed = 4180;

    for (int round = 0; round < 3000; round++) {
        char value[8] = {0};
        const uint32_t length = 1 + test_random(&seed, sizeof(value) - 1);

        for (uint32_t i = 0; i < length; i++)
            value[i] = alphabet[test_random(&seed, sizeof(alphabet) - 1)];
        if (!strchr(" \t\n", value[length - 1]))
            CHECK_TEXT(read_text(text_format("key,value\n%s", written(value))),
                       text_format("2:k|%s| ", value));
    }
}
