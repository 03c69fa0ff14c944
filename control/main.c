/* The `tandem` command. */
#include <getopt.h>
#include <signal.h>
#include <sysexits.h>

#include "apps/list.h"
#include "control/loop.h"
#include "dataplane/eal.h"

static const char usage[] =
    "Usage: tandem [--check] -c FILE\n"
    "\n"
    "Runs a SIP node in the foreground, logging to standard error.\n"
    "SIGHUP reloads it. SIGTERM drains it; SIGINT, or a second SIGTERM, stops it at once.\n"
    "\n"
    "  -c, --config FILE    the configuration\n"
    "      --check          check the configuration, touch nothing, and exit\n"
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

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},  {"check", no_argument, NULL, 'k'},
        {"help-settings", no_argument, NULL, 's'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},       {0},
    };
    struct configuration configuration;
    const char *path = NULL;
    bool check_only = false;

    for (int option; (option = getopt_long(argc, argv, "c:h", options, NULL)) != -1;) {
        switch (option) {
        case 'c':
            path = optarg;
            break;
        case 'k':
            check_only = true;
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
    if (!path || optind < argc) {
        fputs(usage, stderr);
        return EX_USAGE;
    }

    int error = configuration_load(&configuration, path, app_types, stderr);
    if (!error && check_only)
        printf("%s: the configuration is valid\n", path);
    else if (!error)
        error = run(&configuration);
    configuration_free(&configuration);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
