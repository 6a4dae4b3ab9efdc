#include "common/data/base/text_file.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "common/data/base/text.h"

namespace rbac {
namespace {

using namespace std::string_view_literals;

// The well-formed UTF-8 sequences beyond ASCII. Bytes after the second are 0x80 to 0xbf.
struct Sequence {
  uint8_t first_min, first_max, second_min, second_max, length;
};
constexpr std::array<Sequence, 8> kSequences{{{0xc2, 0xdf, 0x80, 0xbf, 2},
                                              {0xe0, 0xe0, 0xa0, 0xbf, 3},
                                              {0xe1, 0xec, 0x80, 0xbf, 3},
                                              {0xed, 0xed, 0x80, 0x9f, 3},
                                              {0xee, 0xef, 0x80, 0xbf, 3},
                                              {0xf0, 0xf0, 0x90, 0xbf, 4},
                                              {0xf1, 0xf3, 0x80, 0xbf, 4},
                                              {0xf4, 0xf4, 0x80, 0x8f, 4}}};

size_t sequence_length(std::string_view text) {
  const auto within = [&](size_t at, uint8_t min, uint8_t max) {
    if (at >= text.size()) return false;
    const auto byte = static_cast<uint8_t>(text[at]);
    return byte >= min && byte <= max;
  };
  for (const Sequence& form : kSequences) {
    if (!within(0, form.first_min, form.first_max)) continue;
    bool valid = within(1, form.second_min, form.second_max);
    for (size_t at = 2; at < form.length; ++at) valid = valid && within(at, 0x80, 0xbf);
    return valid ? form.length : 0;
  }
  return 0;
}

size_t find_invalid_utf8(std::string_view text) {
  for (size_t at = 0; at < text.size();) {
    const size_t length =
        static_cast<uint8_t>(text[at]) < 0x80 ? 1 : sequence_length(text.substr(at));
    if (length == 0) return at;
    at += length;
  }
  return std::string_view::npos;
}

// Without a BOM, wide text shows in its ASCII characters: each is padded with NULs.
std::string_view wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv) || bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32";
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) return "UTF-16";
  const std::string_view sample = bytes.substr(0, 4096);
  std::array<size_t, 4> nuls{};
  for (size_t at = 0; at < sample.size(); ++at) nuls[at % 4] += sample[at] == '\0' ? 1 : 0;
  const size_t even = nuls[0] + nuls[2];
  const size_t odd = nuls[1] + nuls[3];
  if (std::max(even, odd) > 4 * std::min(even, odd) + sample.size() / 16) return "UTF-16";
  const size_t units = sample.size() / 4;
  const bool mostly_padding = 2 * nuls[1] > units && 2 * nuls[2] > units;
  return mostly_padding && 2 * std::min(nuls[0], nuls[3]) < units ? "UTF-32" : "";
}

std::string with_lf_line_ends(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  for (size_t at = text.find("\r\n"); at != std::string_view::npos; at = text.find("\r\n")) {
    out += text.substr(0, at);
    text.remove_prefix(at + 1);
  }
  out += text;
  return out;
}

}  // namespace

Result<std::string> decode_text_file(std::string_view name, std::string_view bytes) {
  const auto refuse = [&](size_t offset, const std::string& cause) {
    const auto line = 1 + std::ranges::count(bytes.substr(0, offset), '\n');
    return Error{printable(name) + ":" + std::to_string(line) + ": " + cause};
  };
  if (const std::string_view wide = wide_encoding(bytes); !wide.empty()) {
    return refuse(0, "the file is " + std::string(wide) + "; save it as UTF-8");
  }
  constexpr std::string_view kBom = "\xef\xbb\xbf";
  if (bytes.starts_with(kBom)) bytes.remove_prefix(kBom.size());
  if (const size_t at = bytes.find('\0'); at != std::string_view::npos) {
    return refuse(at, "a NUL byte: the file is binary, damaged or partly UTF-16; save it as UTF-8");
  }
  if (const size_t at = find_invalid_utf8(bytes); at != std::string_view::npos) {
    return refuse(at, "byte " + printable(bytes.substr(at, 1)) +
                          " is not UTF-8: the file seems to be in a legacy code page such as "
                          "Windows-1252 or Latin-1; save it as UTF-8");
  }
  // Read as one line, such a file could be all comment.
  for (size_t at = bytes.find('\r'); at != std::string_view::npos; at = bytes.find('\r', at + 1)) {
    if (!bytes.substr(at).starts_with("\r\n")) {
      return refuse(at,
                    "a carriage return with no line feed; save the file with LF or CRLF line ends");
    }
  }
  return with_lf_line_ends(bytes);
}

}  // namespace rbac
