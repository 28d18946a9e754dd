/* ROOT-Sim's interface of version 1, up to 2.0.0-alpha2. The payload of INIT lists the model's arguments. */
#pragma once

#include <rubato/rootsim/callbacks.h>

/* By this, Rubato's main() knows which command line to read. */
#ifndef RUBATO_IMPLEMENTATION
extern char rubato_is_version1 __asm__("rubato_is_version1");
__attribute__((weak)) char rubato_is_version1; /* NOLINT(misc-definitions-in-headers) */
#endif

#define TOPOLOGY_HEXAGON 1000
#define TOPOLOGY_SQUARE 1001
#define TOPOLOGY_MESH 1002
#define TOPOLOGY_STAR 1003
#define TOPOLOGY_RING 1004
#define TOPOLOGY_BIDRING 1005
#define TOPOLOGY_TORUS 1006

#define DIRECTION_N 0
#define DIRECTION_S 1
#define DIRECTION_E 2
#define DIRECTION_W 3
#define DIRECTION_NW 4
#define DIRECTION_SW 5
#define DIRECTION_SE 6
#define DIRECTION_NE 7
#define INVALID_DIRECTION UINT_MAX

RUBATO_C_API unsigned FindReceiver(int topology) RUBATO_LINK_AS(v1_any_receiver);
RUBATO_C_API unsigned GetReceiver(int topology, int direction) RUBATO_LINK_AS(v1_receiver);

/* A parameter's value is the argument after its name. A missing one gives -1, false or NULL. */
RUBATO_C_API bool IsParameterPresent(void* arguments, const char* name) RUBATO_LINK_AS(v1_is_present);
RUBATO_C_API char* GetParameterString(void* arguments, const char* name) RUBATO_LINK_AS(v1_text);
RUBATO_C_API int GetParameterInt(void* arguments, const char* name) RUBATO_LINK_AS(v1_int);
RUBATO_C_API double GetParameterDouble(void* arguments, const char* name) RUBATO_LINK_AS(v1_double);
#define GetParameterFloat(arguments, name) ((float)GetParameterDouble(arguments, name))
#define GetParameterBool(arguments, name) parseBoolean(GetParameterString(arguments, name))

/* ROOT-Sim's own, which some of its models borrow. */
RUBATO_C_API void rootsim_error(bool is_fatal, const char* format, ...);

RUBATO_C_API int parseInt(const char* text) RUBATO_LINK_AS(v1_parse_int);
RUBATO_C_API double parseDouble(const char* text) RUBATO_LINK_AS(v1_parse_double);
RUBATO_C_API bool parseBoolean(const char* text) RUBATO_LINK_AS(v1_parse_boolean);
#define parseFloat(text) ((float)parseDouble(text))
