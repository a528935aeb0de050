#include "io/table_file.hpp"

#include <catch2/catch.hpp>

#include "support/findings.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::table_file {
namespace {

using Catch::Contains;
using Numbers = std::vector<double>;

std::string refusal(const std::string& text, const std::string& column = "") {
  return refusal_of([&] { parse_table_file(text, "k.csv", column); });
}

}  // namespace

TEST_CASE("A table reads the same however it was saved") {
  const std::string text = GENERATE(
      as<std::string>(), "-0.5,2\n20,1234.5\n1000,3\n",
      "\xEF\xBB\xBFT,k\r\n-0.5,2\r\n20,1234.5\r\n1000,3",
      "T,k\r-0.5,2\r20,\"1,234.5\"\r\"1,000\",3\r,\r\r",
      "sep=;\nT [\xB0"
      "C];k\n-0,5;2\n20;1.234,5\n1.000;3\n",
      "Steel, 2024\n\nT\tk\ndegC\tW/(m K)\n\u22120,5\t2\n20\t1\u00A0234,5\n1 000\t3\n\nSource: "
      "ours\n",
      "# T k\n -5e-1   2\n2.0D1\t1234.5\n# hot\n1000 3\n", "-0,5 2\n20 1234,5\n1000 3\n",
      ",,,\n,T,k,\n,-0.5,2,\n,20,1234.5,\n,1000,3,\n,,,\n",
      ",T,k\n0,-0.5,2\n1,20,1234.5\n2,1000,3\n",
      "\"T\",\"k\",\"note\"\n\"-0.5\",\"2\",\"a,\nb\"\n\"20\",\"1234.5\",\n\"1000\",\"3\",x;y\n",
      "T|k\n-0.5|2\nT|k\n20|1'234.5\n1000|3\nMean|413.2\n", "T, k\n-0.5, 2\n20, 1234.5\n1000, 3\n");
  CAPTURE(text);
  take_warnings();
  const TableFile table = parse_table_file(text, "k.csv");
  CHECK(table.arguments == Numbers{-0.5, 20, 1000});
  CHECK(table.values == Numbers{2, 1234.5, 3});
  CHECK(take_warnings().empty());
}

TEST_CASE("A table's column is chosen by its heading or its number") {
  const std::string text = "t;Wind;W\xE4rme [W];k;K\ns;m/s;W;;\n0;1;2;3;4\n1;;6;7;8\n";
  for (const char* column : {"3", "Wärme [W]", "wärme"})
    CHECK(parse_table_file(text, "k.csv", column).values == Numbers{2, 6});
  CHECK(parse_table_file(text, "k.csv", "K").values == Numbers{4, 8});
  CHECK(parse_table_file("# t a [m s] b\n0 1 2\n1 3 4\n", "k.csv", "b").values == Numbers{2, 4});
  CHECK_THAT(refusal(text), Contains("k.csv, line 4") && Contains("missing"));
  CHECK_THAT(refusal(text, "rain"), Contains("line 1") && Contains("'Wind'"));
  CHECK_THAT(refusal(text, "6"), Contains("no column"));
  CHECK_THAT(refusal(text, "1"), Contains("argument's own"));
  CHECK_THAT(refusal("t,a,a\n0,1,2\n1,2,3\n", "a"), Contains("2 columns"));
}

TEST_CASE("A fault in a table is refused with its line") {
  CHECK_THAT(refusal("T,k\n0,1\n2,1\n1,1\n"), Contains("line 4") && Contains("must rise"));
  CHECK_THAT(refusal("T,k\n0,1\n0,2\n"), Contains("line 3") && Contains("jump"));
  CHECK_THAT(refusal("T,k\n0,\n1,2\n2,3\n"), Contains("line 2") && Contains("missing"));
  CHECK_THAT(refusal("T,k\n0,1\n1,2\n,3\n"), Contains("line 4") && Contains("missing"));
  CHECK_THAT(refusal("0,1\n1,2\n2\n"), Contains("line 3") && Contains("missing"));
  CHECK_THAT(refusal("T,k\nO.5,1\n1,2\n2,3\n"), Contains("line 2") && Contains("'O.5'"));
  CHECK_THAT(refusal("0,1\nabout one,2\n2,3\n"), Contains("line 2"));
  CHECK_THAT(refusal("0,1\n1,2\n2,#N/A\n"), Contains("line 3") && Contains("#N/A"));
  CHECK_THAT(refusal("t,q\n2024-01-01,1\n2024-01-02,2\n"), Contains("line 2") && Contains("date"));
  CHECK_THAT(refusal("T\n0\n1\n"), Contains("one column"));
  CHECK_THAT(refusal("T,k\n0,1\n"), Contains("needs two"));
  CHECK_THAT(refusal("T,k\n"), Contains("no rows"));
  CHECK_THAT(refusal("0,-1e308\n1,1e308\n"), Contains("overflows"));
}

TEST_CASE("A first or last row with a mistyped argument is no heading or footer") {
  CHECK_THAT(refusal("T,k\nabout 0,1\n1,2\n2,3\n"), Contains("line 2"));
  CHECK_THAT(refusal("n/a,1\n1,2\n2,3\n"), Contains("line 1"));
  CHECK_THAT(refusal("T,k\n0,1\n1,2\nabout 2,3\n"), Contains("line 4"));
  CHECK_THAT(refusal("T,k\n0,1\n1,2\nNA,3\n"), Contains("line 4"));
  CHECK(parse_table_file("Soil,,\nt,0.1,0.2\n0,1,2\n1,3,4\n", "k.csv", "0.2").values ==
        Numbers{2, 4});
}

TEST_CASE("Thousands are never taken for decimals in silence") {
  CHECK_THAT(refusal("T;k\n500;1\n1.000;2\n"), Contains("line 3") && Contains("1 or 1000"));
  CHECK_THAT(refusal("T,k\n0,\"7,850\"\n1,\"7,830\"\n"), Contains("7.85 or 7850"));
  CHECK_THAT(refusal("T,k\n0,900\n1,1,200\n"), Contains("line 3") && Contains("quotes"));
  CHECK_THAT(refusal("0 900\n1 1 200\n"), Contains("line 2"));
  take_warnings();
  CHECK(parse_table_file("0,7.850\n1,7.830\n", "k.csv").values[0] == 7.85);
  CHECK(parse_table_file("0;7,850\n1;0,830\n", "k.csv").values[0] == 7.85);
  CHECK(take_warnings().empty());
  CHECK(parse_table_file("0\t7.850\n1\t7.830\n", "k.csv").values[0] == 7.85);
  CHECK(take_warnings().size() == 1);
}

TEST_CASE("A single column may have decimal commas") {
  for (const char* text : {"t\n0,5\n2,5\n", "0.5\n2.5\n", "t,u\n0.5,1\n2.5,3\n", "0,5;1\n2,5;2\n"})
    CHECK(parse_first_column(text, "t.csv") == Numbers{0.5, 2.5});
  CHECK(parse_first_column("t,u\n0,5\n2,5\n", "t.csv") == Numbers{0, 2});
  CHECK_THAT(refusal_of([] { parse_first_column("0,5\n2,5\n", "t.csv"); }),
             Contains("one number or two"));
}

}  // namespace vmsdg::test::table_file
