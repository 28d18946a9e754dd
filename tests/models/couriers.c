/* A model for ROSS, on which it builds too. Depots pass parcels on, and every fourth LP is a sorter that copies them.
 */
#include <math.h>
#include <ross.h>

struct parcel {
  uint64_t tag;
  int hops_now; /* with no offset */
  int handled;
  char label[40];
};

struct site {
  uint64_t hash;
  unsigned long events;
  double* weights;
  tw_rng_stream own;
};

static unsigned lps = 24, burst, ties, priorities, reversed, prepared, verbose, counts;
static double mean = 1;
static char mistake[32] = "none";
static unsigned long all_events, initialised;
static struct site* made_by_main;

static const tw_optdef options[] = {TWOPT_GROUP("Couriers"),
                                    TWOPT_UINT("sites", lps, "how many"),
                                    TWOPT_DOUBLE("mean_gap", mean, "between hops"),
                                    TWOPT_FLAG("ties", ties, "whole times, and hops with no offset"),
                                    TWOPT_UINT("burst", burst, "last hops with no offset, after each that takes time"),
                                    TWOPT_FLAG("priorities", priorities, "for the hops that take time"),
                                    TWOPT_FLAG("reversed", reversed, "a mapping with sparse gids"),
                                    TWOPT_FLAG("prepared", prepared, "main() allocates the states"),
                                    TWOPT_FLAG("verbose", verbose, "print some events"),
                                    TWOPT_FLAG("counts", counts, "commit handlers count in a global"),
                                    TWOPT_CHAR("mistake", mistake, "to make"),
                                    TWOPT_END()};

static int makes(const char* name) { return strcmp(mistake, name) == 0; }
static tw_lpid gid_of(tw_lpid id) { return reversed ? 7 * (lps - id) : id; }
static tw_lp* lp_of(tw_lpid gid) { return tw_getlp(lps - gid / 7); }
static tw_peid node_of(tw_lpid gid) { return (void)gid, 0; }
static tw_lpid type_of(tw_lpid gid) { return gid % 4 == 3; }

static void mix(struct site* site, double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  site->hash = (site->hash ^ bits ^ bits >> 32) * 1099511628211ULL;
}

static void send(struct site* site, tw_lp* lp, tw_stime offset, int hops_now) {
  const tw_lpid to = gid_of(tw_rand_integer(lp->rng, 0, lps - 1));
  const double priority = priorities && offset > 0 ? tw_rand_integer(lp->rng, 0, 1000) / 1000.0 : 1;
  tw_event* event = tw_event_new_user_prio(to, offset, lp, priority);
  struct parcel* parcel = tw_event_data(event);
  *parcel = (struct parcel){site->hash, hops_now, 0, "fragile"};
  tw_event_send(event);
}

static tw_stime gap(tw_lp* lp) {
  const double time = tw_rand_exponential(lp->rng, mean);
  return ties ? ceil(time) : time;
}

static void init(struct site* site, tw_lp* lp) {
  site->weights = tw_calloc(TW_LOC, "weights", sizeof(double), 600);
  tw_rand_initial_seed(&site->own, 1000 + lp->gid, NULL);
  tw_event_new(lp->gid, 1, lp); /* never sent */
  send(site, lp, gap(lp), 0);
  initialised += counts;
}

static void pre_run(struct site* site, tw_lp* lp) {
  if (verbose) printf("| %lu ready, after %lu\n", (unsigned long)lp->gid, initialised);
  send(site, lp, ties ? 0 : gap(lp), 0);
}

static void draw_all(struct site* site, tw_rng_stream* stream) {
  unsigned draws;
  mix(site, tw_rand_ulong(stream, 5, 1UL << 40));
  mix(site, tw_rand_binomial(stream, 5, 0.3));
  mix(site, tw_rand_geometric(stream, 0.3));
  mix(site, tw_rand_poisson(stream, 2.5));
  /* The last bits of these depend on the maths library. */
  mix(site, (float)tw_rand_pareto(stream, 1.5, 2));
  mix(site, (float)tw_rand_weibull(stream, 3, 1.5));
  mix(site, (float)tw_rand_normal_sd(stream, 1, 2, &draws));
  for (int halves = 1; halves <= 3; ++halves) mix(site, (float)tw_rand_gamma(stream, halves / 2.0, 2));
  mix(site, tw_rand_unif(stream));
  mix(site, tw_rand_reverse_unif(stream));
  mix(site, draws + stream->count);
}

static void go_wrong(tw_lp* lp) {
  if (makes("error")) tw_error(TW_LOC, "out of %s", "stamps");
  if (makes("address")) tw_event_send(tw_event_new(9999, 1, lp));
  if (makes("past")) tw_event_new(0, -1, lp);
  if (makes("sender")) tw_event_new(0, 1, g_tw_lp[0]);
  if (makes("size")) memset(tw_event_data(tw_event_new(0, 1, lp)), 0, g_tw_msg_sz + 1);
  if (makes("twice")) {
    tw_event* event = tw_event_new(0, 1, lp);
    tw_event_send(event), tw_event_send(event);
  }
  if (makes("message")) MPI_Send(&mean, 1, MPI_DOUBLE, 1, 0, MPI_COMM_ROSS);
  if (makes("hook")) tw_trigger_gvt_hook_at(50);
  if (makes("sooner")) g_tw_ts_end = 30;
}

static void forward(struct site* site, tw_bf* bits, struct parcel* parcel, tw_lp* lp) {
  mix(site, (double)(parcel->tag % 1000003) + parcel->handled++ + bits->c3);
  bits->c3 = 1;
  site->weights[site->hash % 600] += ++site->events;
  mix(site, site->weights[parcel->tag % 600]);
  if (site->events % 16 == 0) draw_all(site, site->events % 32 ? lp->rng + 1 : &site->own);
  if (lp->id == 5 && site->events == 20) go_wrong(lp);
  if (makes("peek") && site->events % 64 == 0) mix(site, ((struct site*)tw_getlp(0)->cur_state)->events);
  if (parcel->hops_now == 0) send(site, lp, gap(lp), 0);
  for (unsigned copy = 0; parcel->hops_now == 0 && copy < burst; ++copy) send(site, lp, 0, 4);
}

static void sort(struct site* site, tw_bf* bits, struct parcel* parcel, tw_lp* lp) {
  forward(site, bits, parcel, lp);
  for (int copy = 0; ties && parcel->hops_now < 4 && copy < 3; ++copy) send(site, lp, 0, parcel->hops_now + 1);
}

static void commit(struct site* site, tw_bf* bits, struct parcel* parcel, tw_lp* lp) {
  mix(site, parcel->handled + bits->c3);
  if (counts) ++all_events;
  if (verbose && site->events % 10 == 0)
    tw_output(lp, "| %.6f %lu %s\n", tw_now(lp), (unsigned long)lp->gid, parcel->label);
}

static uint64_t all_hashes;

static void final(struct site* site, tw_lp* lp) {
  all_hashes = all_hashes * 31 + site->hash + lp->core_rng->count;
  if (verbose) printf("| %lu has had %lu, until %.6f\n", (unsigned long)lp->gid, site->events, tw_now(lp));
}

static tw_lptype types[] = {
    {(init_f)init, NULL, (event_f)forward, NULL, (commit_f)commit, (final_f) final, node_of, sizeof(struct site)},
    {(init_f)init, (pre_run_f)pre_run, (event_f)sort, NULL, NULL, (final_f) final, node_of, sizeof(struct site)}};

static void map_in_reverse(void) {
  for (tw_kpid kp = 0; kp < g_tw_nkp; ++kp) tw_kp_onpe(kp, g_tw_pe);
  for (tw_lpid id = 0; id < lps; ++id) {
    tw_lp_onpe(id, g_tw_pe, gid_of(id));
    tw_lp_onkp(g_tw_lp[id], g_tw_kp[id % 3]);
  }
}

int main(int argc, char** argv) {
  g_tw_ts_end = 200;
  tw_opt_add(options);
  tw_init(&argc, &argv);
  g_tw_events_per_pe = 10000;
  g_tw_nRNG_per_lp = 2;
  g_tw_mapping = reversed ? CUSTOM : LINEAR;
  g_tw_custom_initial_mapping = map_in_reverse;
  g_tw_custom_lp_global_to_local_map = lp_of;
  tw_define_lps(lps / tw_nnodes(), sizeof(struct parcel));
  g_tw_lp_types = types;
  g_tw_lp_typemap = type_of;
  tw_lp_setup_types();
  if (prepared) made_by_main = calloc(lps, sizeof(struct site));
  for (tw_lpid id = 0; prepared && id < lps; ++id) g_tw_lp[id]->cur_state = made_by_main + id;
  tw_run();

  uint64_t total = 0;
  int ranks = 0;
  MPI_Reduce(&all_hashes, &total, 1, MPI_UINT64_T, MPI_SUM, 0, MPI_COMM_ROSS);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  printf("| %016llx %lu on %d\n", (unsigned long long)total, all_events, ranks);
  if (prepared || makes("peek")) printf("| LP 1 had %lu\n", ((struct site*)g_tw_lp[1]->cur_state)->events);
  for (int word = 1; word < argc; ++word) printf("| left: %s\n", argv[word]);
  tw_end();
  return 0;
}
