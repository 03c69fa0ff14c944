#include "apps/stir/date.h"

#include <time.h>

#define FORMAT "%a, %d %b %Y %H:%M:%S GMT"

int64_t date_parse(const char *text)
{
    struct tm fields = {0};
    const char *end = strptime(text, FORMAT, &fields);

    return end && !*end ? timegm(&fields) : -1;
}

void date_format(int64_t seconds, char text[DATE_SIZE])
{
    struct tm fields;

    strftime(text, DATE_SIZE, FORMAT, gmtime_r(&(time_t){seconds}, &fields));
}
