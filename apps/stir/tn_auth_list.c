#include "apps/stir/tn_auth_list.h"

#include <openssl/x509.h>

#define OBJECT_ID "\x2b\x06\x01\x05\x05\x07\x01\x1a" /* 1.3.6.1.5.5.7.1.26 */

enum tag {
    TAG_INTEGER = 0x02,
    TAG_IA5_STRING = 0x16,
    TAG_SEQUENCE = 0x30,
    TAG_PROVIDER_CODE = 0xa0, /* these three are explicit: each holds one element */
    TAG_RANGE = 0xa1,
    TAG_ONE = 0xa2,
};

enum {
    LONG_FORM = 0x80,
    LONGEST_NUMBER = 15,
};

struct slice tn_auth_list_of(const X509 *certificate)
{
    for (int i = 0; i < X509_get_ext_count(certificate); i++) {
        X509_EXTENSION *extension = X509_get_ext(certificate, i);
        const ASN1_OBJECT *id = X509_EXTENSION_get_object(extension);
        const ASN1_OCTET_STRING *value = X509_EXTENSION_get_data(extension);

        if (slice_equal((struct slice){(const char *)OBJ_get0_data(id), OBJ_length(id)},
                        SLICE(OBJECT_ID)))
            return value->length > 0 ? (struct slice){(const char *)value->data, value->length}
                                     : SLICE("");
    }
    return SLICE_NONE;
}

/* Big-endian, of at most seven bytes; otherwise 0. */
static uint64_t value_of(struct slice bytes)
{
    uint64_t value = 0;

    for (size_t i = 0; bytes.length < sizeof(value) && i < bytes.length; i++)
        value = value << 8 | (uint8_t)bytes.data[i];
    return value;
}

/* Removes the first element if it is whole and has this tag, and gives its contents. */
static bool take(struct slice *der, enum tag tag, struct slice *contents)
{
    if (der->length < 2 || (uint8_t)der->data[0] != tag)
        return false;
    struct slice rest = slice_after(*der, 2);
    uint64_t length = (uint8_t)der->data[1];

    if (length & LONG_FORM) {
        const struct slice bytes = slice_head(rest, length - LONG_FORM);

        length = value_of(bytes);
        rest = slice_after(rest, bytes.length);
    }
    if (length == 0 || length > rest.length)
        return false;
    *contents = slice_head(rest, length);
    *der = slice_after(rest, length);
    return true;
}

static bool read_decimal(struct slice digits, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < digits.length; i++) {
        if (i == LONGEST_NUMBER || !sip_is(digits.data[i], SIP_CLASS_DIGIT))
            return false;
        *number = *number * 10 + (digits.data[i] - '0');
    }
    return true;
}

static bool range_covers(struct slice entry, struct slice number)
{
    struct slice range;
    struct slice start;
    struct slice count;
    uint64_t first;
    uint64_t wanted;

    return take(&entry, TAG_SEQUENCE, &range) && take(&range, TAG_IA5_STRING, &start) &&
           take(&range, TAG_INTEGER, &count) && (int8_t)*count.data >= 0 &&
           start.length == number.length && read_decimal(start, &first) &&
           read_decimal(number, &wanted) && wanted >= first && wanted - first < value_of(count);
}

bool tn_auth_list_covers(struct slice list, const char *number)
{
    struct slice entries;
    struct slice entry;
    struct slice text;
    bool covers = false;

    if (!take(&list, TAG_SEQUENCE, &entries))
        return false;
    while (!covers) {
        if (take(&entries, TAG_PROVIDER_CODE, &entry))
            covers = take(&entry, TAG_IA5_STRING, &text);
        else if (take(&entries, TAG_RANGE, &entry))
            covers = range_covers(entry, slice_of(number));
        else if (take(&entries, TAG_ONE, &entry))
            covers = take(&entry, TAG_IA5_STRING, &text) && slice_equal(text, slice_of(number));
        else
            break;
    }
    return covers;
}
