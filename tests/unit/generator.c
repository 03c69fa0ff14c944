/* The load generator's arithmetic: what passes, and its percentiles. */
#include "perf/generator/options.h"
#include "perf/generator/verdict.h"
#include "tests/support/test.h"

enum {
    CALLS = 1000000
};

struct options options;
struct tally tally;

static enum verdict verdict_of(uint64_t failed, uint64_t bad_messages, uint64_t late)
{
    const struct judge judge = {.completed_on_time = CALLS - failed - late};

    options = (struct options){.plays_caller = true, .calls = CALLS};
    tally.caller =
        (struct calls){.attempted = CALLS, .completed = CALLS - failed, .failed = failed};
    tally.bad_messages = bad_messages;
    return judge_verdict(&judge);
}

TEST(a_run_passes_with_under_ten_faults_in_a_million_calls)
{
    CHECK_EQUAL(verdict_of(9, 9, 0), VERDICT_PASSED);
    CHECK_EQUAL(verdict_of(10, 0, 0), VERDICT_FAILURES);
    CHECK_EQUAL(verdict_of(0, 10, 0), VERDICT_FAILURES);
}

TEST(a_run_passes_with_up_to_five_late_calls_in_a_thousand)
{
    CHECK_EQUAL(verdict_of(0, 0, 5000), VERDICT_PASSED);
    CHECK_EQUAL(verdict_of(0, 0, 5001), VERDICT_FELL_BEHIND);
}

TEST(a_percentile_is_at_most_a_64th_above_the_true_one)
{
    static struct histogram histogram;
    const uint64_t step = 12345;

    CHECK_EQUAL(histogram_percentile(&histogram, 0.5), 0);
    for (uint64_t i = 1000; i > 0; i--)
        histogram_add(&histogram, i * step);
    for (uint64_t rank = 1; rank < 1000; rank++) {
        const uint64_t value = histogram_percentile(&histogram, ((double)rank - 0.5) / 1000);

        CHECK(value >= rank * step && value <= rank * step + rank * step / 64);
    }
    CHECK_EQUAL(histogram_percentile(&histogram, 1), 1000 * step);
}
