// Charts of a model's own figures, whose scales may be any.
#pragma once

#include <rubato/statistics.h>

#include <string>
#include <vector>

namespace rubato::html {

struct Curve {
  struct Point {
    double x;
    double y;
    double half_width = NAN;  // of its interval
  };

  std::string name;
  std::vector<Point> points;
};
inline constexpr std::size_t most_curves = 8;

// With `categories`, x is a position among those.
std::string plot(std::string_view id, std::string_view title, std::string_view x_name, std::vector<Curve> curves,
                 const std::vector<std::string>& categories = {});
std::string histogram_chart(std::string_view id, std::string_view title, const Histogram& histogram);

}  // namespace rubato::html
