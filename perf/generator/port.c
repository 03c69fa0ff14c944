#include "port.h"

#include <errno.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_ethdev.h>
#include <rte_pci.h>

#include "options.h"
#include "tally.h"

#define QUEUE_SIZE 32768
#define DESCRIPTORS 4096
#define LEAST_QUEUE_LIMIT 2048
#define BUFFER_CACHE 256

struct queue {
    uint32_t head;
    uint32_t tail;
    struct rte_mbuf *frames[QUEUE_SIZE];
};

static uint16_t port;
static struct rte_mempool *buffers;
static struct rte_ether_addr mac;
static struct queue backlog;
static struct queue looped;
static uint32_t queue_limit;

static int fail(int error, const char *what, const char *advice)
{
    fprintf(stderr, "tandem-loadgen: %s: %s: %s; %s\n", options.device, what, rte_strerror(-error),
            advice);
    return error;
}

static bool is_pci(const char *device)
{
    struct rte_pci_addr address;
    char name[PCI_PRI_STR_SIZE + 1];

    snprintf(name, sizeof(name), "%.*s", (int)strcspn(device, ","), device);
    return rte_pci_addr_parse(name, &address) == 0;
}

static int start_dpdk(void)
{
    bool pci = is_pci(options.device);
    char lcores[32];
    char *arguments[16] = {"tandem-loadgen",      lcores,
                           "--no-telemetry",      "--file-prefix=tandem-loadgen",
                           "--log-level=*:err",   pci ? "--allow" : "--vdev",
                           (char *)options.device};
    int count = 0;

    while (arguments[count])
        count++;
    snprintf(lcores, sizeof(lcores), "--lcores=0@%u", options.cpu);
    if (!pci)
        arguments[count++] = "--no-pci";
    if (pci || options.hugepages) {
        arguments[count++] = "--in-memory";
    } else {
        arguments[count++] = "--no-huge";
        arguments[count++] = "--no-shconf";
        arguments[count++] = "-m192";
    }
    rte_openlog_stream(stderr);
    if (rte_eal_init(count, arguments) >= 0)
        return 0;
    return fail(-rte_errno, "cannot start DPDK",
                pci || options.hugepages ? "reserve 256 MB of hugepages, and check --cpu"
                                         : "check --device and --cpu");
}

static int start_device(void)
{
    const struct rte_eth_conf configuration = {0};
    uint16_t receive = DESCRIPTORS;
    uint16_t transmit = DESCRIPTORS;
    int node = rte_eth_dev_socket_id(port);
    int error = rte_eth_dev_configure(port, 1, 1, &configuration);

    if (!error)
        error = rte_eth_dev_adjust_nb_rx_tx_desc(port, &receive, &transmit);
    if (!error)
        error = rte_eth_rx_queue_setup(port, 0, receive, node, NULL, buffers);
    if (!error)
        error = rte_eth_tx_queue_setup(port, 0, transmit, node, NULL);
    if (!error)
        error = rte_eth_dev_start(port);
    if (error)
        return error;
    if (rte_is_zero_ether_addr(&options.mac))
        return rte_eth_macaddr_get(port, &mac);
    mac = options.mac;
    error = rte_eth_promiscuous_enable(port);
    return error == -ENOTSUP ? 0 : error;
}

int port_open(void)
{
    int error = start_dpdk();

    if (error)
        return error;
    port = (uint16_t)rte_eth_find_next(0);
    if (port == RTE_MAX_ETHPORTS)
        return fail(-ENODEV, "cannot open it",
                    "check the name, run as root, and bind a PCI device to vfio-pci");
    /* A low rate needs few buffers, and setting them up is most of the time that starting takes. */
    queue_limit = RTE_MIN(LEAST_QUEUE_LIMIT + (uint32_t)options.rate, (uint32_t)QUEUE_SIZE);
    buffers = rte_pktmbuf_pool_create("frames", queue_limit + 2 * DESCRIPTORS + 4 * BUFFER_CACHE,
                                      BUFFER_CACHE, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY);
    if (!buffers)
        return fail(-rte_errno, "cannot allocate buffers", "it needs 256 MB");
    error = start_device();
    if (error)
        return fail(error, "cannot start it", "a memif client needs its server started first");
    return 0;
}

void port_close(void)
{
    rte_eth_dev_stop(port);
    rte_eth_dev_close(port);
}

bool port_link_is_up(void)
{
    struct rte_eth_link link;

    return rte_eth_link_get_nowait(port, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

const struct rte_ether_addr *port_mac(void)
{
    return &mac;
}

uint64_t port_missed(void)
{
    struct rte_eth_stats statistics;

    return rte_eth_stats_get(port, &statistics) ? 0 : statistics.imissed + statistics.rx_nombuf;
}

struct rte_mbuf *port_allocate(void)
{
    struct rte_mbuf *frame = rte_pktmbuf_alloc(buffers);

    if (!frame)
        tally.dropped_backlog_full++;
    return frame;
}

static void enqueue(struct queue *queue, struct rte_mbuf *frame)
{
    if (queue->tail - queue->head < queue_limit) {
        queue->frames[queue->tail++ % QUEUE_SIZE] = frame;
        tally.packets_sent++;
    } else {
        rte_pktmbuf_free(frame);
        tally.dropped_backlog_full++;
    }
}

void port_transmit(struct rte_mbuf *frame)
{
    enqueue(&backlog, frame);
}

void port_loop(struct rte_mbuf *frame)
{
    enqueue(&looped, frame);
}

bool port_flush(void)
{
    while (backlog.head != backlog.tail) {
        uint32_t first = backlog.head % QUEUE_SIZE;
        uint32_t count = RTE_MIN(backlog.tail - backlog.head, QUEUE_SIZE - first);
        uint16_t offered = RTE_MIN(count, (uint32_t)PORT_BURST);
        uint16_t taken = rte_eth_tx_burst(port, 0, &backlog.frames[first], offered);

        backlog.head += taken;
        if (taken < offered)
            return false;
    }
    /* Starting again from the front keeps a short backlog in the cache. */
    backlog.head = backlog.tail = 0;
    return true;
}

unsigned port_receive(struct rte_mbuf *frames[PORT_BURST])
{
    unsigned count = rte_eth_rx_burst(port, 0, frames, PORT_BURST);

    while (count < PORT_BURST && looped.head != looped.tail)
        frames[count++] = looped.frames[looped.head++ % QUEUE_SIZE];
    tally.packets_received += count;
    return count;
}
