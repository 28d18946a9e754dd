// NIST's format for sparse matrices: a banner, the sizes, and then a row, a column and perhaps a value on each line.
#pragma once

#include "input/edge_list.h"

namespace rubato {

bool is_matrix_market(std::string_view text);
EdgeList parse_matrix_market(std::string_view text, std::string_view file);

}  // namespace rubato
