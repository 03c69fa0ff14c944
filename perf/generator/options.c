#include "options.h"

#include <errno.h>
#include <getopt.h>
#include <sched.h>
#include <stdlib.h>

#include "field.h"
#include "flood.h"

#define TEXT_LIMIT 128

struct options options;

enum flag {
    FLAG_DEVICE,
    FLAG_HUGEPAGES,
    FLAG_CPU,
    FLAG_MAC,
    FLAG_ROLE,
    FLAG_TRANSPORT, /* before the addresses, whose ports depend on it */
    FLAG_CALLER,
    FLAG_CALLEE,
    FLAG_SERVER,
    FLAG_GATEWAY,
    FLAG_PREFIX_LENGTH,
    FLAG_CERTIFICATE,
    FLAG_KEY,
    FLAG_AUTHORITY,
    FLAG_IDLE_CONNECTIONS,
    FLAG_IDLE_FROM,
    FLAG_SYN_FLOOD,
    FLAG_BANNED_PACKETS,
    FLAG_WORKLOAD,
    FLAG_SUBSCRIBERS,
    FLAG_DOMAIN,
    FLAG_PASSWORD,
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
    [FLAG_TRANSPORT] = {"transport", "NAME", "udp", "udp, tcp, tls, ws or wss"},
    [FLAG_CALLER] = {"caller", "IP:PORT", "198.18.0.2", "the caller's IPv4 address"},
    [FLAG_CALLEE] = {"callee", "IP:PORT", "198.18.0.3:5070", "the callee's IPv4 address"},
    [FLAG_SERVER] = {"server", "IP:PORT", "198.18.0.1", "the server's IPv4 address"},
    [FLAG_GATEWAY] = {"gateway", "IP", NULL, "the IPv4 router to other subnets"},
    [FLAG_PREFIX_LENGTH] = {"prefix-length", "BITS", "24", "of the local subnet, 1 to 32"},
    [FLAG_CERTIFICATE] = {"certificate", "FILE", NULL, "the generator's PEM chain, for TLS"},
    [FLAG_KEY] = {"key", "FILE", NULL, "its PEM key"},
    [FLAG_AUTHORITY] = {"authority", "FILE", NULL, "who must have signed the server's chain"},
    [FLAG_IDLE_CONNECTIONS] = {"idle-connections", "NUMBER", "0", "to keep open, 0 to 5000000"},
    [FLAG_IDLE_FROM] = {"idle-from", "IP", "198.18.0.16", "the first of their IPv4 addresses"},
    [FLAG_SYN_FLOOD] = {"syn-flood", "NUMBER", "0", "SYNs a second, 0 to 10000000"},
    [FLAG_BANNED_PACKETS] = {"banned-packets", "NUMBER", "0", "for each of the others, 0 to 99"},
    [FLAG_WORKLOAD] = {"workload", "NAME", "call", "call or register"},
    [FLAG_SUBSCRIBERS] = {"subscribers", "NUMBER", "100000", "who register, 1 to 10000000"},
    [FLAG_DOMAIN] = {"domain", "NAME", "example.com", "their domain and realm, 1 to 128 bytes"},
    [FLAG_PASSWORD] = {"password", "TEXT", "loadgen-secret", "that of each, 1 to 128 bytes"},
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
         "Makes SIP calls or registrations at a fixed rate. Prints a JSON object each second,\n"
         "and one with the result.\n"
         "Exits 0 if the run passed, 1 if not, and 2 if it could not be made.\n"
         "scripts/loadgen is the usual way to run it. A port left out is the transport's "
         "default.\n");
    for (int i = 0; i < FLAG_COUNT; i++) {
        printf("  --%-16s %-8s %s", flags[i].name, flags[i].value ? flags[i].value : "",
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
    uint16_t port = options.transport.default_port;

    return field_take_endpoint(&text, port, endpoint) == 0 && text.length == 0 ? 0 : -EINVAL;
}

static int parse_address(const char *value, uint32_t *address)
{
    struct endpoint endpoint = {0};
    int error = parse_endpoint(value, &endpoint);

    *address = endpoint.address;
    return error;
}

static int parse_text(const char *value, struct text *text)
{
    *text = (struct text){value, strlen(value)};
    return text->length && text->length <= TEXT_LIMIT ? 0 : -EINVAL;
}

static int apply_value(enum flag flag, const char *value)
{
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
    case FLAG_TRANSPORT:
        return transport_find(value, &options.transport);
    case FLAG_CALLER:
        return parse_endpoint(value, &options.caller);
    case FLAG_CALLEE:
        return parse_endpoint(value, &options.callee);
    case FLAG_SERVER:
        return parse_endpoint(value, &options.server);
    case FLAG_GATEWAY:
        return parse_address(value, &options.gateway);
    case FLAG_PREFIX_LENGTH:
        error = parse_number(value, 1, 32, &number);
        options.netmask = UINT32_MAX << (32 - (unsigned)number);
        return error;
    case FLAG_CERTIFICATE:
        options.certificate = value;
        return 0;
    case FLAG_KEY:
        options.key = value;
        return 0;
    case FLAG_AUTHORITY:
        options.authority = value;
        return 0;
    case FLAG_IDLE_CONNECTIONS:
        error = parse_number(value, 0, 5e6, &number);
        options.idle_connections = (uint32_t)number;
        return error;
    case FLAG_IDLE_FROM:
        return parse_address(value, &options.idle_address);
    case FLAG_SYN_FLOOD:
        return parse_number(value, 0, 1e7, &options.flood_rate);
    case FLAG_BANNED_PACKETS:
        error = parse_number(value, 0, 99, &number);
        options.banned_packets = (uint32_t)number;
        return error;
    case FLAG_WORKLOAD:
        options.registers = strcmp(value, "register") == 0;
        return options.registers || strcmp(value, "call") == 0 ? 0 : -EINVAL;
    case FLAG_SUBSCRIBERS:
        error = parse_number(value, 1, 1e7, &number);
        options.subscribers = (uint32_t)number;
        return error;
    case FLAG_DOMAIN:
        return parse_text(value, &options.domain);
    case FLAG_PASSWORD:
        return parse_text(value, &options.password);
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

static int check_idle_connections(void)
{
    uint32_t first = options.idle_address;

    if (!options.idle_connections)
        return 0;
    options.idle_addresses = (options.idle_connections - 1) / IDLE_CONNECTIONS_PER_ADDRESS + 1;
    if (!text_equal(options.transport.name, TEXT("tcp")) || !options.plays_caller)
        return refuse("--idle-connections needs --transport tcp, and the caller's role");
    if (((first ^ options.caller.address) |
         ((first + options.idle_addresses - 1) ^ options.caller.address)) &
            options.netmask ||
        options_is_idle_address(options.caller.address) ||
        options_is_idle_address(options.callee.address) ||
        options_is_idle_address(options.server.address) || options_is_idle_address(options.gateway))
        return refuse("--idle-from must begin a range of unused addresses in the caller's subnet, "
                      "one for each 25000 connections");
    return 0;
}

static int check_streams(void)
{
    if (!options.transport.is_secure && (options.certificate || options.authority))
        return refuse("--certificate and --authority need --transport tls or wss");
    if (!options.certificate != !options.key)
        return refuse("--certificate and --key go together");
    if (options.transport.is_secure && options.plays_callee && !options.certificate)
        return refuse("the callee needs --certificate and --key for TLS");
    if (options.flood_rate && (!options.transport.is_stream || !options.plays_caller))
        return refuse("--syn-flood needs a --transport other than udp, and the caller's role");
    if (options.flood_rate && !flood_is_confined())
        return refuse("--syn-flood is only for the closed links of scripts/loadgen --launch");
    return check_idle_connections();
}

static int check_registrations(void)
{
    if (options.transport.is_stream || !options.plays_caller)
        return refuse("--workload register needs --transport udp, and the caller's role");
    options.plays_callee = options.plays_callee && endpoint_equal(options.server, options.callee);
    options.hold = 0;
    return 0;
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
    if (options.banned_packets && (options.transport.is_stream || !flood_is_confined()))
        return refuse("--banned-packets is only for udp, on the closed links of scripts/loadgen "
                      "--launch");
    if (options.registers && check_registrations() < 0)
        return -EINVAL;
    return check_streams();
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
