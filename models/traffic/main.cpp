#include "traffic.h"

int main(int argc, char** argv) {
  return rubato::main<traffic::District>(argc, argv, {.lps = 1024, .end = 24}, traffic::Params{});
}
