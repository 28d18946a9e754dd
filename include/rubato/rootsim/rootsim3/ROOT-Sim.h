#include <rubato/rootsim/version3.h>
