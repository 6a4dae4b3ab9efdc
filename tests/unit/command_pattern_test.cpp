#include "common/data/policy/command_pattern.h"

#include <gtest/gtest.h>

namespace rbac {
namespace {

bool is_excepted(const std::string& pattern, const std::vector<std::string>& arguments) {
  return CommandPattern::compile("/bin/x " + pattern)->matches("/bin/x", arguments);
}

TEST(CommandPattern, MatchesOnlyItsOwnPath) {
  const auto pattern = CommandPattern::compile("/bin/x *");
  EXPECT_TRUE(pattern->matches("/bin/x", {}));
  for (const char* path : {"/bin/xy", "/tmp/bin/x", "x", "/bin/x y"})
    EXPECT_FALSE(pattern->matches(path, {})) << path;
}

TEST(CommandPattern, OnlyALastLoneStarTakesMoreArguments) {
  EXPECT_TRUE(is_excepted("status *", {"status", "-a", "b c"}));
  EXPECT_TRUE(is_excepted("", {}));
  EXPECT_FALSE(is_excepted("", {""}));
  EXPECT_FALSE(is_excepted("status *", {}));
  EXPECT_FALSE(is_excepted("status a*", {"status", "a", "b"}));
  EXPECT_FALSE(is_excepted("* last", {"a", "b", "last"}));
  EXPECT_FALSE(is_excepted("a b", {"a b"}));
}

TEST(CommandPattern, AWildcardBringsNoOptionFolderOrSpace) {
  EXPECT_TRUE(is_excepted("/var/log/*.l?g", {"/var/log/a.b.log"}));
  EXPECT_TRUE(is_excepted("--unit=* end", {"--unit=ssh", "end"}));
  for (const char* argument : {"-f", "a/b", "..", ".hidden", "a b", "a\nb", "a\tb"})
    EXPECT_FALSE(is_excepted("* end", {argument, "end"})) << argument;
  EXPECT_FALSE(is_excepted("/var/.*/x", {"/var/../x"}));
  EXPECT_FALSE(is_excepted("/var/?\?/x", {"/var/../x"}));
}

TEST(CommandPattern, RefusesWhatItWouldNotReadAsAShellDoes) {
  for (const char* source : {"", "id", "/bin/*", "/bin/x 'a b'", "/bin/x [ab]", "/bin/x a\\ b"})
    EXPECT_FALSE(CommandPattern::compile(source)) << source;
}

}  // namespace
}  // namespace rbac
