#include "render/report_parts.h"

#include <fmt/format.h>

#include "core/numeric.h"

namespace sparseloc {

std::string figure(const std::string& content, const std::string& caption) {
  return fmt::format("<figure>{}<figcaption>{}</figcaption></figure>\n", content, caption);
}

std::string section(std::string_view title, const std::string& figures) {
  return figures.empty() ? "" : fmt::format("<h2>{}</h2>\n<div class=\"row\">\n{}</div>\n", title, figures);
}

std::string image_tag(const Picture& picture, std::string_view description) {
  constexpr int kShownWidth = 500;
  return fmt::format(R"(<img{} alt="{}" src="{}">)", picture.width() > kShownWidth ? R"( class="smooth")" : "",
                     description, data_url(picture));
}

Picture stretched(const Image& image) {
  return grey_picture(image, quantile(image.values(), 0.005), quantile(image.values(), 0.998));
}

std::string marked_picture(const Picture& picture, const std::string& marks) {
  return fmt::format(R"(<svg viewBox="0 0 {0} {1}" role="img"><image width="{0}" height="{1}" href="{2}"/>{3}</svg>)",
                     picture.width(), picture.height(), data_url(picture), marks);
}

}  // namespace sparseloc
