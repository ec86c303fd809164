/* The reciprocal and the combiner of docs/datapath.md in C99. It plays their stimulus from the
 * headers and writes its output for `fahm vectors check`.
 *
 *   gcc -std=c99 -Wall -Werror -I vectors/include -o firmware examples/rtl/firmware.c
 *   mkdir -p output && ./firmware output
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "fahm_combiner.h"
#include "fahm_reciprocal.h"

enum { WIDTH, FRACTION, ROUNDING, OVERFLOW }; /* The columns of fahm_table_formats. */

static int64_t power_of_two(int exponent) { return (int64_t)1 << exponent; }

static int rounds_up(int mode, int64_t below, int64_t rest, int64_t half) {
    switch (mode) {
    case FAHM_ROUNDING_HALF_EVEN: return rest > half || (rest == half && below % 2 != 0);
    case FAHM_ROUNDING_HALF_UP: return rest >= half;
    case FAHM_ROUNDING_HALF_AWAY: return rest > half || (rest == half && below >= 0);
    case FAHM_ROUNDING_CEILING: return rest > 0;
    case FAHM_ROUNDING_TOWARD_ZERO: return rest > 0 && below < 0;
    default: return 0;
    }
}

/* value / 2^shift as a word of `signal`. The result must fit 64 bits before it is limited. */
static int32_t narrow(int signal, int64_t value, int shift) {
    const int16_t *format = fahm_table_formats[signal];
    const int64_t top = power_of_two(format[WIDTH] - 1);
    int64_t word;
    if (shift > 0) {
        const int64_t step = power_of_two(shift), rest = value & (step - 1);
        word = (value - rest) / step;
        word += rounds_up(format[ROUNDING], word, rest, step / 2);
    } else {
        word = value * power_of_two(-shift);
    }
    if (format[OVERFLOW] == FAHM_OVERFLOW_WRAP) word = ((word + top) & (2 * top - 1)) - top;
    return (int32_t)(word < -top ? -top : word >= top ? top - 1 : word);
}

static int32_t newton(int64_t value, int shift) { return narrow(FAHM_SIGNAL_NEWTON, value, shift); }

/* 1 / x is the result times 2^*exponent. */
static int32_t reciprocal(int64_t x, int *exponent) {
    const int n = FAHM_FORMAT_NEWTON_FRACTION;
    int length = 0;
    *exponent = 0;
    if (x <= 0) return 0;
    while (x >> length) length++;
    const int64_t m = newton(x, length - n);
    const int64_t index = m < 0 ? 0 : m >> (n - 7);
    int64_t y = newton(fahm_table_reciprocal_seeds[index > 128 ? 128 : index], 9 - n);
    for (int step = 0; step < 2; step++) {
        y = newton(y * (power_of_two(n + 1) - newton(m * y, n)), n);
    }
    *exponent = -length - n;
    return (int32_t)y;
}

static FILE *create(const char *folder, const char *name) {
    char path[4096];
    const int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = length < (int)sizeof path ? fopen(path, "w") : NULL;
    if (!file) {
        perror(path);
        exit(EXIT_FAILURE);
    }
    return file;
}

static void play_reciprocal(const char *folder) {
    FILE *mantissas = create(folder, "reciprocal.mantissa.hex");
    FILE *exponents = create(folder, "reciprocal.exponent.dec");
    for (int k = 0; k < FAHM_RECIPROCAL_CASE_COUNT; k++) {
        int exponent;
        const int32_t mantissa = reciprocal(fahm_reciprocal_value[k], &exponent);
        fprintf(mantissas, "%" PRIx32 "\n", (uint32_t)mantissa);
        fprintf(exponents, "%d\n", exponent);
    }
    fclose(mantissas);
    fclose(exponents);
}

static void play_combiner(const char *folder) {
    const int shift =
        FAHM_FORMAT_ADC_FRACTION + FAHM_FORMAT_WEIGHT_FRACTION - FAHM_FORMAT_COMBINED_FRACTION;
    FILE *file = create(folder, "combiner.combined.hex");
    for (int k = 0; k < FAHM_COMBINER_CASE_COUNT; k++) {
        for (int n = 0; n < FAHM_COMBINER_SAMPLE_COUNT; n++) {
            int64_t re = 0, im = 0;
            for (int chain = 0; chain < 2; chain++) {
                const int64_t w_re = fahm_combiner_weights[k][chain][0];
                const int64_t w_im = fahm_combiner_weights[k][chain][1];
                const int64_t a_re = fahm_combiner_words[k][n][chain][0];
                const int64_t a_im = fahm_combiner_words[k][n][chain][1];
                re += w_re * a_re + w_im * a_im;
                im += w_re * a_im - w_im * a_re;
            }
            fprintf(file, "0x%08" PRIX32 " 0x%08" PRIX32 "\n",
                    (uint32_t)narrow(FAHM_SIGNAL_COMBINED, re, shift),
                    (uint32_t)narrow(FAHM_SIGNAL_COMBINED, im, shift));
        }
    }
    fclose(file);
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("Usage: firmware OUTPUT_FOLDER\n", stderr);
        return EXIT_FAILURE;
    }
    play_reciprocal(argv[1]);
    play_combiner(argv[1]);
    return EXIT_SUCCESS;
}
