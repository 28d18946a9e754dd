#include <ross.h>
