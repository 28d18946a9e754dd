#include <rubato/rootsim/version2.h>
