#include "render/report_parts.h"

#include <fmt/format.h>

#include "core/numeric.h"

namespace sparseloc {

namespace {

constexpr std::string_view kStyle =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1d1d1d;background:#fff;max-width:1080px;margin:2em auto;padding:0 "
    "1em}"
    "h1{font-size:1.4em;overflow-wrap:anywhere}h2{font-size:1.1em;margin-top:1.8em;border-bottom:1px solid #ddd}"
    ".row{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr));gap:1.2em}figure{margin:0}"
    "img,svg{width:100%;display:block;image-rendering:pixelated}img.smooth{image-rendering:auto}"
    "figcaption{font-size:.9em;color:#444;margin-top:.4em}"
    ".warnings{background:#fff4dc;border-left:4px solid #d98a00;padding:.6em 1em .6em 2em;overflow-wrap:anywhere}"
    "table{border-collapse:collapse}td,th{text-align:left;padding:.2em 2em .2em 0;border-bottom:1px solid "
    "#eee;overflow-wrap:anywhere}";

}  // namespace

std::string page_start(const std::string& title) {
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width\">\n"
      "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
      "'unsafe-inline'; script-src 'unsafe-inline'\">\n"
      "<title>sparseloc: {0}</title>\n<style>{1}</style>\n</head>\n<body>\n<h1>sparseloc: "
      "{0}</h1>\n",
      escape_html(title), kStyle);
}

std::string html_page(const std::string& title, const std::string& content) {
  return page_start(title) + content + kPageEnd;
}

std::string warning_list(const std::vector<std::string>& warnings) {
  if (warnings.empty()) return "<p>No warnings.</p>\n";
  std::string items;
  for (const std::string& warning : warnings) items += fmt::format("<li>Warning: {}.</li>\n", escape_html(warning));
  return fmt::format("<ul class=\"warnings\">\n{}</ul>\n", items);
}

std::string verdict_with_warnings(const std::string& verdict, const std::vector<std::string>& warnings) {
  return fmt::format("<p id=\"verdict\"><b>Verdict: {}</b></p>\n", escape_html(verdict)) + warning_list(warnings);
}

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
