#include <rubato/rootsim/version3_beta.h>
