#pragma once

#include <string>

#include "render/html.h"

namespace sparseloc {

// The pieces that the sections of a report are made of. `content` and `caption` are HTML.

/// A whole page, which may load nothing from elsewhere. `title` is text.
std::string html_page(const std::string& title, const std::string& content);
/// What that has before and after its content.
std::string page_start(const std::string& title);
inline constexpr const char* kPageEnd = "</body>\n</html>\n";
/// These two take text.
std::string warning_list(const std::vector<std::string>& warnings);
std::string verdict_with_warnings(const std::string& verdict, const std::vector<std::string>& warnings);
std::string figure(const std::string& content, const std::string& caption);
/// Nothing if there are no figures.
std::string section(std::string_view title, const std::string& figures);
std::string image_tag(const Picture& picture, std::string_view description);
/// Grey, over nearly the whole range of the values.
Picture stretched(const Image& image);
/// A picture with SVG `marks` over it, in its pixels.
std::string marked_picture(const Picture& picture, const std::string& marks);

}  // namespace sparseloc
