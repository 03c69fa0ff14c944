/* The form that a trunk has telephone numbers in. Inside the node they are in E.164 form. */
#pragma once

#include "container/api/trunk.h"
#include "sipstack/message/message.h"

enum number_form {
    NUMBER_E164,
    NUMBER_DIGITS,
    NUMBER_DIALLED,
};

struct trunk_numbers {
    struct dial_plan plan; /* first, for its settings */
    enum number_form form;
    const char *prefix;
};

extern const struct setting trunk_numbers_table[];

void trunk_numbers_check(struct settings_file *file, const struct trunk_numbers *numbers);

/* These two rewrite the Request-URI and P-Asserted-Identity. `domain` may be NULL. */
int trunk_numbers_receive(const struct trunk_numbers *numbers, struct sip_message *request);
int trunk_numbers_send(const struct trunk_numbers *numbers, const char *domain,
                       struct sip_message *request);
