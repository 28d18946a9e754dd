#include "pcs.h"

int main(int argc, char** argv) {
  return rubato::main<pcs::Cell>(argc, argv, {.lps = 1024, .end = 600}, pcs::Params{});
}
