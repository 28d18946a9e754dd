/* What the C interfaces of other engines share. A model includes its own interface's header, not this. */
#pragma once

#ifdef __cplusplus
/* A model may include that header inside extern "C". */
extern "C++" {
#include <rubato/streams.h>
}
#define RUBATO_C_API extern "C"
#else
#define RUBATO_C_API extern
#endif
