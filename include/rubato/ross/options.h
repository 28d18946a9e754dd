/* A ROSS model's own flags. Include <ross.h>, not this. */
#pragma once

#include <rubato/ross/base.h>

typedef enum tw_opttype {
  RUBATO_TWOPTTYPE_END,
  TWOPTTYPE_GROUP,
  TWOPTTYPE_ULONG,
  TWOPTTYPE_ULONGLONG,
  TWOPTTYPE_UINT,
  TWOPTTYPE_STIME,
  TWOPTTYPE_DOUBLE,
  TWOPTTYPE_CHAR,
  TWOPTTYPE_FLAG
} tw_opttype;

typedef struct tw_optdef {
  tw_opttype type;
  const char* name;
  const char* help;
  void* value;
} tw_optdef;

/* clang-format off */
#define TWOPT_GROUP(help) {TWOPTTYPE_GROUP, NULL, (help), NULL}
#define TWOPT_ULONG(name, variable, help) {TWOPTTYPE_ULONG, (name), (help), &(variable)}
#define TWOPT_ULONGLONG(name, variable, help) {TWOPTTYPE_ULONGLONG, (name), (help), &(variable)}
#define TWOPT_UINT(name, variable, help) {TWOPTTYPE_UINT, (name), (help), &(variable)}
#define TWOPT_STIME(name, variable, help) {TWOPTTYPE_STIME, (name), (help), &(variable)}
#define TWOPT_DOUBLE(name, variable, help) {TWOPTTYPE_DOUBLE, (name), (help), &(variable)}
#define TWOPT_CHAR(name, variable, help) {TWOPTTYPE_CHAR, (name), (help), &(variable)}
#define TWOPT_FLAG(name, variable, help) {TWOPTTYPE_FLAG, (name), (help), &(variable)}
#define TWOPT_END() {RUBATO_TWOPTTYPE_END, NULL, NULL, NULL}
/* clang-format on */

RUBATO_C_API void tw_opt_add(const tw_optdef* options);
RUBATO_C_API void tw_opt_settings(FILE* file);
RUBATO_C_API void tw_opt_print(void);
