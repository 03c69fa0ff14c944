#include "container/trunks/numbers.h"

#include <errno.h>

#include "sipstack/message/address.h"
#include "sipstack/message/edit.h"
#include "sipstack/message/syntax.h"

enum {
    LONGEST_CODE = 12,
    SHORTEST_E164 = 7, /* digits; anything shorter is a service code, such as 112 */
    LONGEST_URI = 1024,
};

static const char *parse_digits(const char *text, void *value)
{
    *(const char **)value = text;
    return text[strspn(text, "0123456789*#")] || strlen(text) > LONGEST_CODE
               ? "is not up to 12 digits; leave out any \"+\" and spaces"
               : NULL;
}

static const struct setting_format digits_format = {"digits", sizeof(const char *), parse_digits};

/* clang-format off */
#define DIAL_PLAN_SETTINGS                                                                        \
    {SETTING(struct dial_plan, country_code, SETTING_PARSED), .format = &digits_format,           \
     .help = "That of national numbers, such as `\"44\"`."},                                      \
    {SETTING(struct dial_plan, national_prefix, SETTING_PARSED), .format = &digits_format,        \
     .help = "What is dialled before a national number, such as `\"0\"`."},                       \
    {SETTING(struct dial_plan, international_prefix, SETTING_PARSED), .format = &digits_format,   \
     .help = "What is dialled before a country code, such as `\"00\"`."},                         \
    {SETTING(struct dial_plan, national_length, SETTING_INTEGER), .fallback = "0", .maximum = 14, \
     .help = "A number of so many digits is national even without a prefix. 0 for none."}
/* clang-format on */

const struct setting dial_plan_table[] = {DIAL_PLAN_SETTINGS, {0}};

const struct setting trunk_numbers_table[] = {
    {SETTING(struct trunk_numbers, form, SETTING_CHOICE), .fallback = "e164",
     .choices = (const char *const[]){"e164", "digits", "dialled", NULL},
     .help = "How it wants +442079460000: just so, without the \"+\", or by the next settings."},
    DIAL_PLAN_SETTINGS,
    {SETTING(struct trunk_numbers, prefix, SETTING_PARSED), .format = &digits_format,
     .help = "Digits to put before each number that is called on it."},
    {0},
};

void dial_plan_check(struct settings_file *file, const struct dial_plan *plan)
{
    if (!plan->country_code && (plan->national_prefix || plan->national_length))
        settings_error(file,
                       plan->national_prefix ? (const void *)&plan->national_prefix
                                             : &plan->national_length,
                       "national numbers need \"country_code\"; add it");
}

void trunk_numbers_check(struct settings_file *file, const struct trunk_numbers *numbers)
{
    dial_plan_check(file, &numbers->plan);
    if (numbers->form == NUMBER_DIALLED &&
        (!numbers->plan.country_code || !numbers->plan.international_prefix))
        settings_error(file, &numbers->form,
                       "\"dialled\" needs \"country_code\" and \"international_prefix\"; add them");
}

/* The user, less the parameters of a number (RFC 3261 §19.1.6). */
static struct slice subscriber_of(const struct sip_uri *uri)
{
    const char *semicolon = slice_find(uri->user, ';');

    return semicolon ? slice_between(uri->user.data, semicolon) : uri->user;
}

bool number_of_uri(const struct sip_uri *uri, struct number *number)
{
    char text[2 * NUMBER_MAX_LENGTH];
    struct writer plain = writer_on(text, sizeof(text));

    if (!sip_uri_is_sip(uri) && uri->scheme != SIP_SCHEME_TEL)
        return false;
    sip_uri_unescape(&plain, subscriber_of(uri));
    number->length = 0;
    for (const char *c = text; c < plain.cursor; c++) {
        if (*c == '-' || *c == '.' || *c == '(' || *c == ')')
            continue;
        if (number->length == NUMBER_MAX_LENGTH ||
            !(sip_is(*c, SIP_CLASS_DIGIT) || *c == '*' || *c == '#' || (*c == '+' && c == text)))
            return false;
        number->text[number->length++] = *c;
    }
    return !plain.overflow && number->length > 0 && !slice_equal(number_text(number), SLICE("+"));
}

/* Puts two texts in the place of the first `count` bytes. False if that would not fit. */
static bool replace_start(struct number *number, size_t count, const char *first,
                          const char *second)
{
    struct number new;
    struct writer writer = writer_on(new.text, sizeof(new.text));

    writer_put(&writer, slice_of(first));
    writer_put(&writer, slice_of(second));
    writer_put(&writer, slice_after(number_text(number), count));
    new.length = writer_text(&writer).length;
    if (!writer.overflow)
        *number = new;
    return !writer.overflow;
}

static bool is_global(const struct number *number)
{
    return *number->text == '+';
}

static bool may_be_e164(struct slice digits)
{
    return sip_take(&digits, SIP_CLASS_DIGIT).length >= SHORTEST_E164 && digits.length == 0;
}

static bool has_start(struct slice text, const char *start)
{
    return start && slice_starts_with(text, slice_of(start));
}

bool number_to_e164(struct number *number, const struct dial_plan *plan)
{
    const struct slice text = number_text(number);

    if (!may_be_e164(text))
        return false;
    if (has_start(text, plan->international_prefix))
        return replace_start(number, strlen(plan->international_prefix), "+", NULL);
    if (has_start(text, plan->national_prefix))
        return replace_start(number, strlen(plan->national_prefix), "+", plan->country_code);
    return text.length == plan->national_length &&
           replace_start(number, 0, "+", plan->country_code);
}

static bool number_from_trunk(struct number *number, const struct trunk_numbers *numbers)
{
    return number_to_e164(number, &numbers->plan) ||
           (numbers->form == NUMBER_DIGITS && may_be_e164(number_text(number)) &&
            replace_start(number, 0, "+", NULL));
}

static bool number_for_trunk(struct number *number, const struct trunk_numbers *numbers)
{
    const struct dial_plan *plan = &numbers->plan;

    if (!is_global(number) || numbers->form == NUMBER_E164)
        return false;
    if (numbers->form == NUMBER_DIGITS)
        return replace_start(number, 1, NULL, NULL);
    if (has_start(slice_after(number_text(number), 1), plan->country_code))
        return replace_start(number, 1 + strlen(plan->country_code), plan->national_prefix, NULL);
    return replace_start(number, 1, plan->international_prefix, NULL);
}

/* RFC 3966 §5.1.5: only a local number has a context. */
static void write_parameters(struct writer *writer, struct slice rest, const struct number *number)
{
    struct sip_parameter parameter;

    for (const char *start = rest.data; sip_take_parameter(&rest, &parameter) == 0;
         start = rest.data)
        if (!is_global(number) || !slice_equal_nocase(parameter.name, SLICE("phone-context")))
            writer_put(writer, slice_between(start, rest.data));
}

static void write_number(struct writer *writer, const struct sip_uri *uri,
                         const struct number *number)
{
    const char *end = slice_end(uri->scheme == SIP_SCHEME_TEL ? uri->text : uri->user);

    for (size_t i = 0; i < number->length; i++)
        writer_put(writer,
                   number->text[i] == '#' ? SLICE("%23") : (struct slice){&number->text[i], 1});
    write_parameters(writer, slice_between(slice_end(subscriber_of(uri)), end), number);
}

void number_write_uri(struct writer *writer, const struct sip_uri *uri, const struct number *number)
{
    writer_put(writer, slice_between(uri->text.data, uri->user.data));
    write_number(writer, uri, number);
    if (sip_uri_is_sip(uri))
        writer_put(writer, slice_between(slice_end(uri->user), slice_end(uri->text)));
}

/* `number` is NULL to keep the user. A tel URI becomes a sip one (RFC 3261 §19.1.6). */
static void write_at_domain(struct writer *writer, const struct sip_uri *uri,
                            const struct number *number, const char *domain)
{
    writer_put(writer, uri->scheme == SIP_SCHEME_SIPS ? SLICE("sips:") : SLICE("sip:"));
    if (number)
        write_number(writer, uri, number);
    else
        writer_put(writer, uri->user);
    writer_put(writer, uri->user.length > 0 ? SLICE("@") : SLICE(""));
    writer_put(writer, slice_of(domain));
    if (uri->scheme == SIP_SCHEME_TEL || sip_uri_parameter(uri, SLICE("user"), NULL))
        writer_put(writer, number ? SLICE(";user=phone") : SLICE(""));
}

static int set_uri(struct sip_message *request, const struct writer *text)
{
    return text->overflow
               ? -EMSGSIZE
               : sip_message_set_uri(request, &(struct sip_uri){.text = writer_text(text)});
}

static int rewrite_identities(const struct trunk_numbers *numbers, struct sip_message *request,
                              bool (*convert)(struct number *, const struct trunk_numbers *))
{
    struct sip_field *field = NULL;
    int error = 0;

    while (!error &&
           (field = sip_message_next_field(request, SIP_HEADER_P_ASSERTED_IDENTITY, field))) {
        char text[LONGEST_URI];
        struct writer value = writer_on(text, sizeof(text));
        const char *copied = sip_field_value(field).data;
        struct sip_address address;
        struct number number;
        struct sip_uri uri;

        for (struct slice list = sip_field_value(field); list.length > 0;) {
            if (sip_address_parse(sip_take_list_item(&list), &address) < 0 ||
                sip_uri_parse(address.uri, &uri) < 0 || !number_of_uri(&uri, &number) ||
                !convert(&number, numbers))
                continue;
            writer_put(&value, slice_between(copied, uri.text.data));
            number_write_uri(&value, &uri, &number);
            copied = slice_end(uri.text);
        }
        const struct slice pieces[] = {writer_text(&value),
                                       slice_between(copied, slice_end(sip_field_value(field)))};

        if (pieces[0].length > 0 && !value.overflow)
            error = sip_message_replace(request, field, pieces, 2);
    }
    return error;
}

int trunk_numbers_receive(const struct trunk_numbers *numbers, struct sip_message *request)
{
    char text[LONGEST_URI];
    struct writer writer = writer_on(text, sizeof(text));
    struct number number;
    struct sip_uri uri;

    if (numbers->form == NUMBER_E164 && !numbers->plan.country_code &&
        !numbers->plan.international_prefix)
        return 0;
    int error = rewrite_identities(numbers, request, number_from_trunk);

    if (error || sip_uri_parse(request->uri, &uri) < 0 || !number_of_uri(&uri, &number) ||
        !number_from_trunk(&number, numbers))
        return error;
    number_write_uri(&writer, &uri, &number);
    return set_uri(request, &writer);
}

int trunk_numbers_send(const struct trunk_numbers *numbers, const char *domain,
                       struct sip_message *request)
{
    char text[LONGEST_URI];
    struct writer writer = writer_on(text, sizeof(text));
    struct number number;
    struct sip_uri uri;

    if (numbers->form == NUMBER_E164 && !numbers->prefix && !domain)
        return 0;
    int error = rewrite_identities(numbers, request, number_for_trunk);

    if (error || sip_uri_parse(request->uri, &uri) < 0 ||
        (!sip_uri_is_sip(&uri) && uri.scheme != SIP_SCHEME_TEL))
        return error;
    const bool is_number = number_of_uri(&uri, &number);

    if (is_number)
        number_for_trunk(&number, numbers);
    if (is_number && numbers->prefix)
        replace_start(&number, is_global(&number), numbers->prefix, NULL);
    if (domain)
        write_at_domain(&writer, &uri, is_number ? &number : NULL, domain);
    else if (is_number)
        number_write_uri(&writer, &uri, &number);
    return domain || is_number ? set_uri(request, &writer) : 0;
}
