// Prints the nanoseconds that the arithmetic of one OCBA-D step takes, for ten designs, in vectors
// across replications. It takes no samples and keeps no counts, so no real step can be quicker.
#include <math.h>
#include <stdio.h>
#include <time.h>

#define DESIGNS 10
#define LANES 32
#define STEPS 2000000

// The leader is design 0.
double means[DESIGNS][LANES], variances[DESIGNS][LANES], inverse_counts[DESIGNS][LANES];
double picks[LANES], best_rival_means[LANES];

#ifdef __AVX512F__
__attribute__((target("prefer-vector-width=512")))
#endif
__attribute__((noinline)) void step(void) {
    for (int lane = 0; lane < LANES; lane++) {
        double squares = 0, top_ratio = 0, pick = 0, rival_mean = -INFINITY;
#pragma GCC unroll 16
        for (int design = 1; design < DESIGNS; design++) {
            double mean = means[design][lane], gap = means[0][lane] - mean;
            double inverse_square = 1 / (gap * gap);
            double weight = variances[design][lane] * inverse_square;
            double ratio = weight * inverse_counts[design][lane];
            squares += weight * inverse_square;
            rival_mean = mean > rival_mean ? mean : rival_mean;
            pick = ratio > top_ratio ? design : pick;
            top_ratio = ratio > top_ratio ? ratio : top_ratio;
        }
        double leaders_ratio = sqrt(variances[0][lane] * squares) * inverse_counts[0][lane];
        picks[lane] = leaders_ratio >= top_ratio ? 0 : pick;
        best_rival_means[lane] = rival_mean;
    }
}

int main(void) {
    for (int design = 0; design < DESIGNS; design++) {
        for (int lane = 0; lane < LANES; lane++) {
            means[design][lane] = lane / 100.0 - design;
            variances[design][lane] = 36;
            inverse_counts[design][lane] = 1.0 / (10 + design);
        }
    }
    clock_t start = clock();
    for (int done = 0; done < STEPS; done++) {
        step();
        __asm__ volatile("" ::: "memory");
    }
    printf("%f\n", 1e9 * (clock() - start) / CLOCKS_PER_SEC / STEPS / LANES);
}
