#include "cli/rbac_activate/output_view.h"

#include <gtest/gtest.h>

#include <array>
#include <random>

#include "common/data/base/text.h"

namespace rbac::activate {
namespace {

using Lines = std::vector<std::string>;

std::string without_styles(std::string row) {
  for (size_t at = row.find("\033[0"); at != row.npos; at = row.find("\033[0", at)) {
    const size_t end = row.find_first_not_of(";147", at + 3);
    if (end == row.npos || row[end] != 'm') break;
    row.erase(at, end + 1 - at);
  }
  return row;
}

std::string random_output(std::mt19937& random) {
  constexpr std::array kPieces{"\033[", "\033[?", "\033]",  "\033P", "\033(0",   "\033", "\033c",
                               "\0337", "\0338",  "\033M",  "1049",  "999",      "7",    "0",
                               "2",     ";",      "\r\n",   "\t",    "\b",       "\a",   "é",
                               "漢",    "\u0301", "\u009b", "\xff",  "\xf0\x9f", "word "};
  constexpr std::string_view kFinals = "@ABCDEFGHJKLMPSTX`bdfhlmnrt";
  std::string bytes;
  for (int count = 0; count < 40; ++count) {
    bytes += kPieces.at(random() % kPieces.size());
    if (random() % 4 == 0) {
      bytes += "\033[" + std::to_string(random() % 120) + ";" + std::to_string(random() % 40) +
               kFinals[random() % kFinals.size()];
    }
    if (random() % 4 == 0) bytes += kFinals[random() % kFinals.size()];
  }
  return bytes;
}

TEST(OutputView, AnyOutputBecomesPrintableRowsBehindTheMargin) {
  for (unsigned seed = 0; seed < 150; ++seed) {
    std::mt19937 random(seed);
    OutputView view;
    for (int turn = 0; turn < 10; ++turn) {
      if (random() % 5 == 0)
        view.resize(static_cast<int>(random() % 30), static_cast<int>(random() % 100));
      view.write(random_output(random));
      const size_t room = random() % 24;
      auto rows = view.take_rows(1 + random() % 100, room);
      ASSERT_LE(rows.live.size(), room) << seed;
      rows.settled.insert(rows.settled.end(), rows.live.begin(), rows.live.end());
      for (const std::string& row : rows.settled) {
        ASSERT_TRUE(row.starts_with(kOutputMargin)) << seed;
        ASSERT_EQ(printable(without_styles(row)), without_styles(row)) << seed;
      }
    }
  }
}

TEST(OutputView, SequencesAndCharactersMayBeSplitAnywhere) {
  OutputView view;
  for (const char byte : std::string_view("10%\r\033[Kd\033]0;title\aé\033[1mjà\r\nnext"))
    view.write({&byte, 1});
  EXPECT_EQ(view.take_rows(80, 5).live,
            (Lines{"| dé\033[0;1mjà\033[0m", "| \033[0;1mnext\033[0m"}));
}

TEST(OutputView, EachLineSettlesOnceWhateverTheRoom) {
  std::mt19937 random(1);
  OutputView view;
  Lines written;
  Lines printed;
  for (int line = 0; line < 200; ++line) {
    written.push_back("| " + std::to_string(line));
    view.write(std::to_string(line) + "\r\n");
    for (std::string& row : view.take_rows(80, line == 199 ? 0 : random() % 30).settled)
      printed.push_back(std::move(row));
  }
  EXPECT_EQ(printed, written);
}

}  // namespace
}  // namespace rbac::activate
