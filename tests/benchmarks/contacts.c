/* SIS on looped contacts by the temporal Gillespie algorithm (Vestergaard and Génois, PLoS Comput.
   Biol. 11, e1004579, 2015), which visits every contact of every step. Steps with no contact are
   joined to one. A run that dies out goes on from the last node to have been infected. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

static uint64_t seed = 88172645463325252ULL;

static inline double uniform(void) {
    seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17;
    return ((seed >> 11) + 0.5) * 0x1p-53;
}

/* Step s lasts lengths[s], and has the contacts first[s] to first[s + 1]. Returns the prevalence. */
double run(int n, int steps, const double *lengths, const int *first, const int *u, const int *v,
           double infection, double recovery, long periods) {
    char *ill = malloc(n);
    int *listed = malloc(n * sizeof(int)), count = n;
    for (int k = 0; k < n; k++) ill[k] = 1, listed[k] = k;
    double wait = -log(uniform()), infected_time = 0, time = 0;
    for (long period = -periods / 10; period < periods; period++) {
        if (period == 0) infected_time = time = 0;
        for (int s = 0; s < steps; s++) {
            double left = lengths[s];
            time += left;
            for (;;) {
                int risky = 0;
                for (int c = first[s]; c < first[s + 1]; c++) risky += ill[u[c]] ^ ill[v[c]];
                double total = infection * risky + recovery * count;
                if (wait >= total * left) {
                    wait -= total * left, infected_time += count * left;
                    break;
                }
                left -= wait / total, infected_time += count * wait / total;
                double mass = uniform() * total - recovery * count;
                if (mass >= 0 && risky) {
                    int c = first[s] - 1, chosen = fmin(mass / infection, risky - 1);
                    while (chosen >= 0) c++, chosen -= ill[u[c]] ^ ill[v[c]];
                    listed[count] = ill[u[c]] ? v[c] : u[c];
                    ill[listed[count++]] = 1;
                } else if (count > 1) {
                    int k = uniform() * count;
                    ill[listed[k]] = 0, listed[k] = listed[--count];
                }
                wait = -log(uniform());
            }
        }
    }
    free(ill), free(listed);
    return infected_time / time / n;
}
