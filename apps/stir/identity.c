#include "apps/stir/identity.h"

/* Of what lies between the first character and the next `close`. */
static struct slice take_enclosed(struct slice *rest, char close)
{
    const char *start = rest->data + 1;
    const char *end = slice_find(slice_after(*rest, 1), close);

    if (!end)
        return SLICE_NONE;
    *rest = slice_between(end + 1, slice_end(*rest));
    return slice_between(start, end);
}

/* sip_take_parameter() will not do, as `info` has a URI in brackets. */
static struct slice take_value(struct slice *rest)
{
    if (slice_starts_with(*rest, SLICE("<")))
        return take_enclosed(rest, '>');
    if (!slice_starts_with(*rest, SLICE("\"")))
        return sip_take(rest, SIP_CLASS_VALUE);
    const struct slice quoted = sip_take_quoted(rest);

    return quoted.data ? (struct slice){quoted.data + 1, quoted.length - 2} : SLICE_NONE;
}

int identity_parse(struct slice value, struct identity *identity)
{
    const char *semicolon = slice_find(value, ';');

    *identity = (struct identity){0};
    if (!semicolon)
        return -EBADMSG;
    identity->token = sip_trim(slice_between(value.data, semicolon));
    for (struct slice rest = sip_trim(slice_between(semicolon, slice_end(value)));
         rest.length > 0;) {
        if (!sip_take_separator(&rest, ';'))
            return -EBADMSG;
        const struct slice name = sip_take(&rest, SIP_CLASS_TOKEN);
        const struct slice content = sip_take_separator(&rest, '=') ? take_value(&rest) : SLICE("");

        if (!content.data)
            return -EBADMSG;
        if (slice_equal_nocase(name, SLICE("info")))
            identity->info = content;
        else if (slice_equal_nocase(name, SLICE("alg")))
            identity->algorithm = content;
        else if (slice_equal_nocase(name, SLICE("ppt")))
            identity->type = content;
    }
    return identity->info.data ? 0 : -EBADMSG;
}

bool identity_is_of_caller(struct slice value)
{
    struct identity identity;

    identity_parse(value, &identity);
    return !identity.type.data || slice_equal_nocase(identity.type, SLICE("shaken"));
}

bool identity_info_is_usable(struct slice info)
{
    const struct slice scheme = SLICE("https://");
    bool is_in_authority = true;

    if (info.length <= scheme.length || info.length > IDENTITY_MAX_INFO ||
        !slice_equal_nocase(slice_head(info, scheme.length), scheme) ||
        info.data[scheme.length] == '/')
        return false;
    for (size_t i = scheme.length; i < info.length; i++) {
        const unsigned char c = info.data[i];

        is_in_authority &= c != '/';
        if (c <= ' ' || c > '~' || strchr("<>\"\\", c) || (is_in_authority && c == '@'))
            return false;
    }
    return true;
}
