#include "options.h"

#include <errno.h>
#include <getopt.h>
#include <sched.h>
#include <stdlib.h>

#include "field.h"

struct options options;

enum flag {
    FLAG_DEVICE,
    FLAG_HUGEPAGES,
    FLAG_CPU,
    FLAG_MAC,
    FLAG_ROLE,
    FLAG_CALLER,
    FLAG_CALLEE,
    FLAG_SERVER,
    FLAG_GATEWAY,
    FLAG_PREFIX_LENGTH,
    FLAG_RATE,
    FLAG_DURATION,
    FLAG_HOLD,
    FLAG_T1,
    FLAG_SERVER_KIND,
    FLAG_RECORD_ROUTE,
    FLAG_GIVE_UP,
    FLAG_LINGER,
    FLAG_HELP,
    FLAG_COUNT
};

static const struct {
    const char *name;
    const char *value; /* NULL for a switch */
    const char *fallback;
    const char *help;
} flags[FLAG_COUNT] = {
    [FLAG_DEVICE] = {"device", "DEVICE", NULL, "a PCI address or a DPDK virtual device"},
    [FLAG_HUGEPAGES] = {"hugepages", NULL, NULL, "use hugepages, as a PCI device always does"},
    [FLAG_CPU] = {"cpu", "NUMBER", "0", "the CPU to run on, 0 to 1023"},
    [FLAG_MAC] = {"mac", "MAC", NULL, "an Ethernet address to use in place of the device's"},
    [FLAG_ROLE] = {"role", "ROLE", "both", "both, caller or callee"},
    [FLAG_CALLER] = {"caller", "IP:PORT", "198.18.0.2:5060", "the caller's IPv4 address"},
    [FLAG_CALLEE] = {"callee", "IP:PORT", "198.18.0.3:5070", "the callee's IPv4 address"},
    [FLAG_SERVER] = {"server", "IP:PORT", "198.18.0.1:5060", "the server's IPv4 address"},
    [FLAG_GATEWAY] = {"gateway", "IP", NULL, "the IPv4 router to other subnets"},
    [FLAG_PREFIX_LENGTH] = {"prefix-length", "BITS", "24", "of the local subnet, 1 to 32"},
    [FLAG_RATE] = {"rate", "NUMBER", "1000", "calls a second, 0.1 to 10000000"},
    [FLAG_DURATION] = {"duration", "SECONDS", "10", "time to start calls for, 0.01 to 604800"},
    [FLAG_HOLD] = {"hold", "SECONDS", "0", "time from ACK to BYE, 0 to 86400"},
    [FLAG_T1] = {"t1-ms", "NUMBER", "500", "RFC 3261 timer T1, 1 to 10000"},
    [FLAG_SERVER_KIND] = {"server-kind", "KIND", "proxy", "proxy or b2bua"},
    [FLAG_RECORD_ROUTE] = {"record-route", NULL, NULL, "require a Record-Route"},
    [FLAG_GIVE_UP] = {"give-up", NULL, NULL, "stop as soon as the run is lost"},
    [FLAG_LINGER] = {"linger", NULL, NULL, "keep the device open until standard input ends"},
    [FLAG_HELP] = {"help", NULL, NULL, "print this"},
};

static void print_help(void)
{
    puts("Usage: tandem-loadgen --device DEVICE [OPTION]...\n"
         "Makes SIP calls at a fixed rate. Prints a JSON object each second, and one with the\n"
         "result. Exits 0 if the run passed, 1 if not, and 2 if it could not be made.\n"
         "scripts/loadgen is the usual way to run it.\n");
    for (int i = 0; i < FLAG_COUNT; i++) {
        printf("  --%-14s %-8s %s", flags[i].name, flags[i].value ? flags[i].value : "",
               flags[i].help);
        if (flags[i].fallback)
            printf(" (%s)", flags[i].fallback);
        putchar('\n');
    }
}

static int parse_number(const char *value, double least, double most, double *number)
{
    char *end;

    *number = strtod(value, &end);
    if (end != value && !*end && *number >= least && *number <= most)
        return 0;
    *number = least;
    return -EINVAL;
}

static int parse_interval(const char *value, double least, double most, uint64_t unit,
                          uint64_t *interval)
{
    double number;
    int error = parse_number(value, least, most, &number);

    *interval = (uint64_t)(number * (double)unit);
    return error;
}

static int parse_endpoint(const char *value, struct endpoint *endpoint)
{
    struct text text = {value, strlen(value)};

    return field_take_endpoint(&text, endpoint) == 0 && text.length == 0 ? 0 : -EINVAL;
}

static int apply_value(enum flag flag, const char *value)
{
    struct endpoint gateway = {0};
    double number;
    int error;

    switch (flag) {
    case FLAG_DEVICE:
        options.device = value;
        return 0;
    case FLAG_CPU:
        error = parse_number(value, 0, CPU_SETSIZE - 1, &number);
        options.cpu = (unsigned)number;
        return error;
    case FLAG_MAC:
        return rte_ether_unformat_addr(value, &options.mac) == 0 ? 0 : -EINVAL;
    case FLAG_ROLE:
        options.plays_caller = strcmp(value, "both") == 0 || strcmp(value, "caller") == 0;
        options.plays_callee = strcmp(value, "both") == 0 || strcmp(value, "callee") == 0;
        return options.plays_caller || options.plays_callee ? 0 : -EINVAL;
    case FLAG_CALLER:
        return parse_endpoint(value, &options.caller);
    case FLAG_CALLEE:
        return parse_endpoint(value, &options.callee);
    case FLAG_SERVER:
        return parse_endpoint(value, &options.server);
    case FLAG_GATEWAY:
        error = parse_endpoint(value, &gateway);
        options.gateway = gateway.address;
        return error;
    case FLAG_PREFIX_LENGTH:
        error = parse_number(value, 1, 32, &number);
        options.netmask = UINT32_MAX << (32 - (unsigned)number);
        return error;
    case FLAG_RATE:
        return parse_number(value, 0.1, 1e7, &options.rate);
    case FLAG_DURATION:
        return parse_interval(value, 0.01, 604800, SECOND, &options.duration);
    case FLAG_HOLD:
        return parse_interval(value, 0, 86400, SECOND, &options.hold);
    case FLAG_T1:
        return parse_interval(value, 1, 10000, MILLISECOND, &options.t1);
    case FLAG_SERVER_KIND:
        options.expects_proxy = strcmp(value, "proxy") == 0;
        return options.expects_proxy || strcmp(value, "b2bua") == 0 ? 0 : -EINVAL;
    default:
        return -EINVAL;
    }
}

static int refuse(const char *reason)
{
    fprintf(stderr, "tandem-loadgen: %s; see --help\n", reason);
    return -EINVAL;
}

static int check_together(void)
{
    /* The small addition keeps 100 calls a second for 0.29 s from rounding down to 28 calls. */
    options.calls = (uint64_t)(options.rate * (double)options.duration / SECOND + 1e-3);
    if (!options.device)
        return refuse("--device is required");
    if (endpoint_equal(options.caller, options.callee))
        return refuse("--caller and --callee must differ");
    if (options.calls == 0 || options.calls > UINT32_MAX)
        return refuse("--rate times --duration must be from 1 to 4294967295 calls");
    return 0;
}

int options_parse(int count, char **arguments)
{
    struct option table[FLAG_COUNT + 1] = {0};
    const char *values[FLAG_COUNT];
    int flag;

    for (int i = 0; i < FLAG_COUNT; i++) {
        table[i] = (struct option){flags[i].name, flags[i].value != NULL, NULL, i};
        values[i] = flags[i].fallback;
    }
    while ((flag = getopt_long(count, arguments, "", table, NULL)) >= 0) {
        if (flag >= FLAG_COUNT)
            return refuse("bad option");
        values[flag] = optarg ? optarg : "";
    }
    if (optind < count)
        return refuse("only options are taken");
    if (values[FLAG_HELP]) {
        print_help();
        return -ECANCELED;
    }
    for (int i = 0; i < FLAG_COUNT; i++) {
        if (flags[i].value && values[i] && apply_value(i, values[i]) < 0) {
            fprintf(stderr, "tandem-loadgen: --%s cannot be \"%s\"; it is %s\n", flags[i].name,
                    values[i], flags[i].help);
            return -EINVAL;
        }
    }
    options.hugepages = values[FLAG_HUGEPAGES] != NULL;
    options.expects_record_route = values[FLAG_RECORD_ROUTE] != NULL;
    options.gives_up = values[FLAG_GIVE_UP] != NULL;
    options.lingers = values[FLAG_LINGER] != NULL;
    return check_together();
}
