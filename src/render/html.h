#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "render/picture.h"
#include "render/table_summary.h"

// Pieces of a page that needs no other files.
namespace sparseloc {

/// Makes any bytes safe as text or as a quoted attribute.
std::string escape_html(std::string_view text);

std::string to_base64(std::string_view bytes);

/// A URL that holds the picture itself.
std::string data_url(const Picture& picture);

struct Chart {
  enum class Style { line, dashed, dots, bars };
  struct Layer {
    Series series;
    Style style = Style::line;
    std::string name{};  ///< For the legend, if it needs one.
  };

  std::string x_label;
  std::string y_label;
  std::vector<Layer> layers;
};

/// Both axes take in all the data, and the vertical one zero too.
std::string to_svg(const Chart& chart);

}  // namespace sparseloc
