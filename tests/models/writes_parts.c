/* Compiled twice: by the driver, and as a library that knows nothing of it. */
#include "writes_parts.h"

#ifdef PLAIN_LIBRARY
void in_plain_library(int* word) { word[7] ^= 0x1234; }
#else
void in_other_unit(int* word) { word[9] ^= 0x4321; }

struct record make_record(unsigned seed) {
  struct record made;
  for (unsigned at = 0; at < 50; ++at) made.fields[at] = (uint64_t)seed * at;
  return made;
}
#endif
