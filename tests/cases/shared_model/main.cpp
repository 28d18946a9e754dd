// The LP type is in a shared library.
#include "lp.h"
int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 64, .end = 200}); }
