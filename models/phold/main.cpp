#include "phold.h"

int main(int argc, char** argv) {
  return rubato::main<phold::Node>(argc, argv, {.lps = 1024, .end = 5000}, phold::Params{});
}
