#include "control/trace/redaction.h"

#include "sipstack/message/syntax.h"

static void hide(struct slice secret)
{
    for (char *c = (char *)secret.data; c < slice_end(secret); c++)
        *c = *c == '\r' || *c == '\n' ? *c : 'X';
}

static bool take_nocase(struct slice *text, const char *start)
{
    if (!slice_equal_nocase(slice_head(*text, strlen(start)), slice_of(start)))
        return false;
    *text = slice_after(*text, strlen(start));
    return true;
}

/* Removes the text up to the first of some characters, and returns it. */
static struct slice take_until(struct slice *text, const char *ends)
{
    struct slice taken = {text->data, 0};

    while (taken.length < text->length &&
           !(taken.data[taken.length] && strchr(ends, taken.data[taken.length])))
        taken.length++;
    *text = slice_after(*text, taken.length);
    return taken;
}

/* Hides the value after each `name`, and a separator if one is given. */
static void hide_values(struct slice text, const char *name, char separator, const char *ends)
{
    while (text.length > 0) {
        if (!take_nocase(&text, name))
            text = slice_after(text, 1);
        else if (!separator || sip_take_separator(&text, separator))
            hide(sip_take_char(&text, '"') ? take_until(&text, "\"") : take_until(&text, ends));
    }
}

static void hide_passwords(struct slice line)
{
    while (line.length > 0) {
        if (!take_nocase(&line, "sip:") && !take_nocase(&line, "sips:")) {
            line = slice_after(line, 1);
            continue;
        }
        take_until(&line, ":@ <>\",");
        const struct slice password =
            sip_take_char(&line, ':') ? take_until(&line, ":@ <>\";") : SLICE("");

        if (sip_take_char(&line, '@'))
            hide(password);
    }
}

/* A digest keeps its user and its realm, which is what an operator needs to see. */
static void hide_credentials(struct slice value)
{
    const char *start = value.data;

    sip_take(&value, SIP_CLASS_SPACE);
    const struct slice scheme = sip_take(&value, SIP_CLASS_TOKEN);

    if (slice_equal_nocase(scheme, SLICE("Digest")) || sip_take_separator(&value, '=')) {
        hide_values(slice_between(start, slice_end(value)), "response", '=', ", \r\n");
        hide_values(slice_between(start, slice_end(value)), "rspauth", '=', ", \r\n");
    } else {
        hide(sip_trim(value));
    }
}

static bool is_header(struct slice *line, const char *name)
{
    struct slice rest = *line;

    if (!take_nocase(&rest, name) || !sip_take_separator(&rest, ':'))
        return false;
    *line = rest;
    return true;
}

static bool names_digits(struct slice type)
{
    const struct slice name = sip_trim(take_until(&type, ";"));

    return slice_equal_nocase(name, SLICE("application/dtmf")) ||
           slice_equal_nocase(name, SLICE("audio/telephone-event"));
}

static void hide_in_line(struct slice line)
{
    struct slice rest = sip_trim(line);

    if ((take_nocase(&rest, "Signal") && sip_take_separator(&rest, '=')) ||
        take_nocase(&rest, "a=ice-pwd:") || take_nocase(&rest, "k="))
        hide(rest);
    hide_values(line, "inline:", 0, "|; \r\n");   /* RFC 4568 */
    hide_values(line, "digits", '=', " />");      /* RFC 4730 */
    hide_values(line, "response", '=', ", \r\n"); /* a digest in a header that is broken */
    hide_passwords(line);
}

/* Removes a line with its folds. */
static struct slice take_line(struct slice *text)
{
    const char *start = text->data;

    do
        take_until(text, "\n");
    while (sip_take_char(text, '\n') && text->length > 0 &&
           (*text->data == ' ' || *text->data == '\t') && text->data - start > 2);
    return slice_between(start, text->data);
}

/* The headers of a multipart body's parts are read like the message's own. */
void redact_message(char *text, size_t length)
{
    struct slice rest = {text, length};
    bool digits_follow = false;
    bool is_in_digits = false;

    while (rest.length > 0) {
        struct slice line = take_line(&rest);

        if (slice_starts_with(line, SLICE("--")))
            is_in_digits = digits_follow = false;
        else if (is_in_digits)
            hide(line);
        else if (sip_trim(line).length == 0)
            is_in_digits = digits_follow;
        else if (is_header(&line, "Authorization") || is_header(&line, "Proxy-Authorization") ||
                 is_header(&line, "Authentication-Info"))
            hide_credentials(line);
        else if (is_header(&line, "Content-Type") || is_header(&line, "c"))
            digits_follow = names_digits(line);
        else
            hide_in_line(line);
    }
}
