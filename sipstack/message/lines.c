#include "sipstack/message/lines.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#define ALWAYS_INLINE __attribute__((always_inline)) inline

enum step {
    GO_ON,
    DONE,
};

/* Takes the physical line from `start` up to `end`, whose last byte is an LF. */
static ALWAYS_INLINE enum step take_line(struct slice text, size_t start, size_t end,
                                         struct sip_lines *lines, size_t *count)
{
    if (end - start <= 2 && (end - start == 1 || text.data[start] == '\r')) {
        lines->body = end;
        lines->fault = SIP_LINES_OK;
        return DONE;
    }
    if (end < text.length && (unsigned char)text.data[end] <= ' ' && *count > 0 &&
        (text.data[end] == ' ' || text.data[end] == '\t'))
        return GO_ON;
    if (*count == 1 + SIP_MAX_HEADERS) {
        lines->fault = SIP_LINES_TOO_MANY;
        return DONE;
    }
    lines->ends[(*count)++] = end;
    return GO_ON;
}

static ALWAYS_INLINE void begin(struct sip_lines *lines)
{
    lines->fault = SIP_LINES_UNTERMINATED;
    lines->body = 0;
}

static ALWAYS_INLINE void finish(struct sip_lines *lines, size_t count, bool bare)
{
    lines->count = count;
    if (bare && lines->fault == SIP_LINES_OK)
        lines->fault = SIP_LINES_BARE;
}

static void find_scalar(struct slice text, struct sip_lines *lines)
{
    bool after_cr = false;
    bool bare = false;
    size_t start = 0;
    size_t count = 0;

    begin(lines);
    for (size_t i = 0; i < text.length; i++) {
        bare |= after_cr != (text.data[i] == '\n');
        after_cr = text.data[i] == '\r';
        if (text.data[i] != '\n')
            continue;
        if (take_line(text, start, i + 1, lines, &count) == DONE)
            break;
        start = i + 1;
    }
    finish(lines, count, bare);
}

static bool always(void)
{
    return true;
}

#if defined(__x86_64__)

enum {
    BLOCK = 64
};

/* A bit for each byte of a block. */
struct masks {
    uint64_t cr;
    uint64_t lf;
};

static ALWAYS_INLINE void find_by_blocks(struct slice text, struct sip_lines *lines,
                                         struct masks (*classify)(struct slice))
{
    uint64_t carried_cr = 0;
    uint64_t bare = 0;
    size_t start = 0;
    size_t count = 0;

    begin(lines);
    for (size_t base = 0; base < text.length; base += BLOCK) {
        struct masks masks = classify(slice_after(text, base));
        uint64_t unpaired = (masks.cr << 1 | carried_cr) ^ masks.lf;

        for (uint64_t left = masks.lf; left; left &= left - 1) {
            size_t end = base + __builtin_ctzll(left) + 1;

            if (take_line(text, start, end, lines, &count) == DONE) {
                /* The bits above this LF belong to the body, which may hold anything. */
                finish(lines, count, bare | (unpaired & (left ^ (left - 1))));
                return;
            }
            start = end;
        }
        bare |= unpaired;
        carried_cr = masks.cr >> (BLOCK - 1);
    }
    finish(lines, count, bare);
}

#define AVX2 __attribute__((target("avx2,bmi")))
#define AVX512 __attribute__((target("avx512bw,bmi,bmi2")))

AVX2 static ALWAYS_INLINE uint64_t match_avx2(const char *block, char byte)
{
    const __m256i wanted = _mm256_set1_epi8(byte);
    const __m256i *halves = (const __m256i *)block;
    uint32_t low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves), wanted));
    uint32_t high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256(halves + 1), wanted));

    return (uint64_t)high << 32 | low;
}

AVX2 static inline struct masks classify_avx2(struct slice rest)
{
    char padded[BLOCK];

    if (rest.length < BLOCK) {
        memset(padded, 0, sizeof(padded));
        rest.data = memcpy(padded, rest.data, rest.length);
    }
    return (struct masks){match_avx2(rest.data, '\r'), match_avx2(rest.data, '\n')};
}

AVX512 static inline struct masks classify_avx512(struct slice rest)
{
    __mmask64 present = rest.length < BLOCK ? _bzhi_u64(UINT64_MAX, rest.length) : UINT64_MAX;
    __m512i block = _mm512_maskz_loadu_epi8(present, rest.data);

    return (struct masks){_mm512_cmpeq_epi8_mask(block, _mm512_set1_epi8('\r')),
                          _mm512_cmpeq_epi8_mask(block, _mm512_set1_epi8('\n'))};
}

AVX2 static void find_avx2(struct slice text, struct sip_lines *lines)
{
    find_by_blocks(text, lines, classify_avx2);
}

AVX512 static void find_avx512(struct slice text, struct sip_lines *lines)
{
    find_by_blocks(text, lines, classify_avx512);
}

static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi");
}

static bool has_avx512(void)
{
    return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("bmi2");
}

#endif

const struct sip_line_finder sip_line_finders[] = {
#if defined(__x86_64__)
    {"AVX-512", has_avx512, find_avx512},
    {"AVX2", has_avx2, find_avx2},
#endif
    {"scalar", always, find_scalar},
    {0},
};

const struct sip_line_finder *sip_line_finder(void)
{
    const struct sip_line_finder *finder = sip_line_finders;

    while (!finder->is_supported())
        finder++;
    return finder;
}
