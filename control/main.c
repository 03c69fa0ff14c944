/* The `tandem` command. */
#include <getopt.h>
#include <signal.h>
#include <sysexits.h>

#include "apps/list.h"
#include "control/doctor.h"
#include "control/loop.h"
#include "dataplane/eal.h"

static const char usage[] =
    "Usage: tandem [--check] -c FILE\n"
    "       tandem --doctor [-c FILE]\n"
    "\n"
    "Runs a SIP node in the foreground, logging to standard error.\n"
    "SIGHUP reloads it. SIGTERM drains it; SIGINT, or a second SIGTERM, stops it at once.\n"
    "\n"
    "  -c, --config FILE    the configuration\n"
    "      --check          check the configuration, touch nothing, and exit\n"
    "      --doctor         check the IOMMU, hugepages, NUMA and CPU isolation, and exit\n"
    "      --help-settings  list every setting, with its type and default\n"
    "  -h, --help           show this text\n"
    "      --version        show the version\n";

static int run_node(struct configuration *configuration, struct database *database,
                    struct management *management)
{
    static struct node node;
    const struct dataplane_plan plan = node_plan(configuration);
    const struct node_origin origin = {database, database_secret(database), 0};
    int error = eal_start(&plan);

    if (error)
        return error;
    error = node_open(&node, configuration, &origin);
    if (!error)
        error = loop_run(&node, management);
    node_close(&node);
    eal_stop();
    if (!error)
        log_write(LOG_LEVEL_INFO, "stopped");
    return error;
}

static int run(struct configuration *configuration)
{
    struct management management;
    struct database *database = NULL;

    log_configure(&configuration->log);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    /* The socket may be in the state folder. If another node has both, it is the one to name. */
    database_make_folder(configuration->node.state_dir);
    int error = management_open(&management, configuration->management.socket);
    if (!error)
        error = database_open(configuration->node.state_dir, &database);
    if (!error)
        error = run_node(configuration, database, &management);
    database_close(database);
    management_close(&management);
    return error;
}

static int check(struct configuration *configuration)
{
    printf("%s: the configuration is valid\n", configuration->path);
    return 0;
}

static int examine(struct configuration *configuration)
{
    const struct dataplane_plan plan = node_plan(configuration);

    return doctor_examine(&plan, stdout) ? 0 : -ENOTSUP;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'k'},
        {"help-settings", no_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {"doctor", no_argument, NULL, 'd'},
        {0},
    };
    struct configuration configuration;
    const char *path = NULL;
    int (*act)(struct configuration * configuration) = run;

    for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            path = optarg;
            break;
        case 'k':
            act = check;
            break;
        case 'd':
            act = examine;
            break;
        case 's':
            configuration_describe(stdout, app_types);
            return EXIT_SUCCESS;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        case 'v':
            puts("tandem " TANDEM_VERSION);
            return EXIT_SUCCESS;
        default:
            fputs(usage, stderr);
            return EX_USAGE;
        }
    }
    if (!path && optind == argc && act == examine)
        return doctor_examine(NULL, stdout) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (!path || optind < argc) {
        fputs(usage, stderr);
        return EX_USAGE;
    }

    int error = configuration_load(&configuration, path, app_types, stderr);
    if (!error)
        error = act(&configuration);
    configuration_free(&configuration);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
