#include "robots.h"

int main(int argc, char** argv) {
  return rubato::main<robots::Region, robots::Robot>(argc, argv, {.lps = 1000, .end = 5000}, robots::Params{});
}
