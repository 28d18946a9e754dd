// std::cout keeps its width, precision and flags in one shared object, so events that run at the same time would
// change each other's formats. In code that includes this header the standard streams' names stand for this thread's
// streams instead. On a thread that is not the engine's, those are the real ones.
#pragma once

#include <iostream>

namespace std {  // NOLINT(cert-dcl58-cpp): std::cout must still name something in std
extern thread_local ostream& rubato_cout;
extern thread_local ostream& rubato_cerr;
extern thread_local ostream& rubato_clog;
}  // namespace std

#define cout rubato_cout
#define cerr rubato_cerr
#define clog rubato_clog
