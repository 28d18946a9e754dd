#include <rubato/rootsim/version1.h>
