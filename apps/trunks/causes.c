#include "apps/trunks/causes.h"

unsigned cause_of_status(unsigned status)
{
    static const struct {
        uint16_t status;
        uint8_t cause;
    } causes[] = {
        {400, 41}, {402, 21}, {403, 21}, {404, 1},  {405, 63},  {406, 79}, {408, 102}, {410, 22},
        {415, 79}, {480, 18}, {481, 41}, {482, 25}, {483, 25},  {484, 28}, {485, 1},   {486, 17},
        {500, 41}, {501, 79}, {502, 38}, {503, 41}, {504, 102}, {600, 17}, {603, 21},  {604, 1},
    };

    for (size_t i = 0; i < sizeof(causes) / sizeof(*causes); i++)
        if (causes[i].status == status)
            return causes[i].cause;
    return status < 400 || sip_status_is_challenge(status) || status == SIP_REQUEST_TERMINATED ||
                   status == SIP_SESSION_INTERVAL_TOO_SMALL
               ? 0
               : CAUSE_GREATEST; /* interworking, unspecified */
}

int cause_set(struct sip_message *response, unsigned cause)
{
    char text[sizeof("Q.850;cause=127")];
    struct writer value = writer_on(text, sizeof(text));

    writer_put(&value, SLICE("Q.850;cause="));
    writer_put_number(&value, cause);
    return sip_header_set(response, "Reason", writer_text(&value));
}
