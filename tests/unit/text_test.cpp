#include "common/data/base/text.h"

#include <gtest/gtest.h>

#include "common/data/base/sort_key.h"

namespace rbac {
namespace {

using Words = std::vector<std::string>;

TEST(SortKey, OrdersAsTheTextDoes) {
  const Words names{"",         "a",         std::string("a\0", 2), "ab", "abcdefg",
                    "abcdefgh", "abcdefghi", "abcdefghj",           "b",  "José",
                    "Josz",     "\xff"};
  for (const std::string& a : names) {
    for (const std::string& b : names)
      EXPECT_EQ(SortKey(a) <=> SortKey(b), a <=> b) << a << ' ' << b;
  }
}

TEST(Printable, KeepsNamesInAnyScript) {
  for (const char* name : {"alice", "DOMAIN\\user", "José", "管理者", "🔑"}) {
    EXPECT_EQ(printable(name), name);
  }
}

TEST(Printable, SpellsOutWhatCouldSteerATerminalOrForgeALine) {
  EXPECT_EQ(printable("a\x1b[2Jb\n"), "a\\x1b[2Jb\\x0a");
  EXPECT_EQ(printable("\xc2\x9b"), "\\xc2\\x9b");
  EXPECT_EQ(printable("\xe2\x80\xa8"), "\\xe2\\x80\\xa8");
}

TEST(Printable, SpellsOutBytesThatAreNotUtf8) {
  EXPECT_EQ(printable("Jos\xe9"), "Jos\\xe9");
  EXPECT_EQ(printable("\xe0\x80\x9b"), "\\xe0\\x80\\x9b");
  EXPECT_EQ(printable("\xed\xa0\x80"), "\\xed\\xa0\\x80");
}

TEST(ShellWords, QuotesOnlyWhatTheShellWouldChange) {
  EXPECT_EQ(shell_words(Words{"db-admin", "on call", "it's", "$(x)", ""}),
            "db-admin 'on call' 'it'\\''s' '$(x)' ''");
}

TEST(ProseList, ReadsAsASentence) {
  EXPECT_EQ(prose_list(Words{}), "");
  EXPECT_EQ(prose_list(Words{"a"}), "a");
  EXPECT_EQ(prose_list(Words{"a", "b", "c"}, "or"), "a, b or c");
}

TEST(Split, KeepsEmptyPieces) {
  EXPECT_EQ(split("a,,b,", ','), (Words{"a", "", "b", ""}));
}

}  // namespace
}  // namespace rbac
