#include "io/point_file.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;

TEST_CASE("a table of points reads the same however it was saved") {
  const std::vector<Point> points{{0.5, -0.25, 0}, {1, 0.002, 0}};
  for (const char* text :
       {"0.5,-0.25\n1,0.002",
        "x,y\r\n0.5, -0.25\r\n1, 2e-3\r\n",
        "\xEF\xBB\xBFX;Y\n0,5;-0,25\n1;2,0E-03\n;\n",
        "sep=;\nSensors, 2024;\n\n\"x [m]\";\"y [m]\"\n0,5;-0,25\n;\n1;0,002\n",
        "0,5\t-0,25\r1\t0,002\r",
        "\"0,5\",\"-0,25\"\n1,\"0,002\"\n",
        "# x [m]  y [m]\n  0.5   -0.25\n  1   0.002\n# end\n",
        "0,5 -0,25\n1 0,002\n",
        "name,y,x_error,x\n\"a, b\",-0.25,9,0.5\nc,0.002,9,1\n",
        "x,y\nm,m\n0.5,-0.25\n1,0.002\n",
        ",0.5,-0.25,0,\n,1,0.002,0,\n",
        "\"T\",\"Points:0\",\"Points:1\",\"Points:2\"\n7,0.5,-0.25,0\n8,1,0.002,0\n",
        "name,x,y\n\"inlet\nsecond, \"\"line\"\"\",0.5,-0.25\n\"a\r\n1,2,3\nb\",1,0.002\n",
        "x,y,\"note\non it\"\n0.5,-0.25,\n1,0.002,\"7;8\n9\"\n",
        "name,x,y\n5\" pipe,0.5,-0.25\n6\",1,0.002\n",
        "id;x;y\n#1;0,5;-0,25\n#2;1;0,002\n",
        "id,x,y\n\"#1\",0.5,-0.25\n# old,7,7\n#a remark\nb,1,0.002\n",
        "x,y\n#7,7\n0.5,-0.25\n1,0.002\n",
        "Run 5 of 2024-01-05\nx1,x2\n0.5,-0.25\n1,0.002\n",
        "x|y\n0.5|−0.25\n1|0.002\n"}) {
    CAPTURE(text);
    CHECK(parse_point_file(text, "p.csv", 2).points == points);
  }
  for (const char* text :
       {"0.5\n1.5\n", "x\n0,5\n1,5\n", "x,id\n0.5,1\n1.5,2\n", "x;id\n0,5;1\n1,5;2\n"})
    CHECK(parse_point_file(text, "p.csv", 1).points ==
          std::vector<Point>{{0.5, 0, 0}, {1.5, 0, 0}});
}

TEST_CASE("a faulty table of points is refused with its line") {
  const auto refusal = [](const char* text) {
    return test::refusal_of([&] { parse_point_file(text, "p.csv", 2); });
  };
  CHECK_THAT(refusal("x,y\n1,2\n3,\n4,5\n"), Contains("p.csv, line 3: y is missing"));
  CHECK_THAT(refusal("x,y\n1,NaN\n4,5\n"), Contains("line 2: y is 'NaN'"));
  CHECK_THAT(refusal("x,y\n#DIV/0!,1\n4,5\n"), Contains("line 2: x is '#DIV/0!'"));
  CHECK_THAT(refusal("x;y\n4;5\n#N/A;#N/A\n"), Contains("line 3: x is '#N/A'"));
  CHECK_THAT(refusal("1,abc\n4,5\n"), Contains("line 1: y is 'abc'"));
  CHECK_THAT(refusal("1,2\n0,5,0,25\n"), Contains("line 2: it has 4 values"));
  for (const char* first : {"O.5,0.25", "0..5,O.25", "abc,0.25", "0.5;0.25", "NaN,NaN"}) {
    CHECK_THAT(refusal(fmt::format("{}\n4,5\n", first).c_str()), Contains("line 1"));
    CHECK_THAT(refusal(fmt::format("x,y\n{}\n4,5\n", first).c_str()), Contains("line 2"));
  }
  CHECK_THAT(refusal("id,x,y\na,1,2\n#2,3,4\n"), Contains("line 3: '#2' may be a label"));
  CHECK_THAT(refusal("id,x,y\n\"a\nb\",1,2\nc,3,\n"), Contains("line 4: y is missing"));
  CHECK_THAT(refusal("x,y\n\n"), Contains("no points"));
}
