#pragma once

#include <stddef.h>
#include <stdint.h>

struct record {
  uint64_t fields[50];
};

struct record make_record(unsigned seed);
void in_other_unit(int* word);
void in_plain_library(int* word);
