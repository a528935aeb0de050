#include "mesh/gmsh/cad_units.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "mesh/scripts.hpp"
#include "mesh/soundness.hpp"
#include "support/findings.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::open_cascade, test::unit_square, test::warnings_text;

TEST_CASE("The unit of a STEP file is that of its shapes' context") {
  const test::MeshFiles files;
  const auto unit_of = [&](int length) {
    files.write("a.STP", fmt::format(R"(DATA;
#1 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );
#2 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT($,.METRE.) );
#3=(CONVERSION_BASED_UNIT('INCH',#4)
  LENGTH_UNIT()NAMED_UNIT(#9));
#4=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54E-2),#2);
#5 = ( NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.) );
#6 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT( .CENTI., .METRE. ) );
#7 = ( GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT
((#5,#{})) REPRESENTATION_CONTEXT('','') );)",
                                     length));
    return converted_unit(files / "a.STP").value_or(LengthUnit{"none"}).name;
  };
  REQUIRE(unit_of(1) == "none");
  REQUIRE(unit_of(2) == "metres");
  REQUIRE(unit_of(3) == "inches");
  REQUIRE(unit_of(6) == "centimetres");
}

TEST_CASE("Shapes that are converted to millimetres get a warning, until they are scaled") {
  const test::MeshFiles files;
  files.from_script(unit_square + "Save \"mm.step\";");
  std::string metres = files.read("mm.step");
  metres.replace(metres.find(".MILLI."), 7, "$");
  files.write("m.step", metres);

  // A disc of radius 1: a circle, a plane, and the plane trimmed by the circle.
  const auto iges = [](const std::string& unit) {
    const std::string global = "1H,,1H;,3Ha,b,5Ha.igs,,,32,308,15,308,15,,1.," + unit + ";";
    std::string text = fmt::format("{:72}S      1\n{:72}G      1\n", "", global);
    const std::array<std::pair<int, const char*>, 4> entities{{{144, "3,1,0,5"},
                                                               {108, "0.,0.,1.,0.,0,0.,0.,0.,0."},
                                                               {142, "0,3,0,7,2"},
                                                               {100, "0.,0.,0.,1.,0.,1.,0."}}};
    std::string parameters;
    for (int e = 0; const auto& [type, values] : entities) {
      text += fmt::format("{0:8}{1:8}{2:8}{2:8}{2:8}{2:8}{2:8}{2:8}{3:08}D{4:7}\n", type, e + 1, 0,
                          e > 0 ? 10000 : 0, 2 * e + 1);
      text += fmt::format("{0:8}{1:8}{1:8}{2:8}{1:8}{3:32}D{4:7}\n", type, 0, 1, "", 2 * e + 2);
      parameters +=
          fmt::format("{:64}{:8}P{:7}\n", fmt::format("{},{};", type, values), 2 * e + 1, e + 1);
      ++e;
    }
    return text + parameters + fmt::format("{:72}T      1\n", "S      1G      1D      8P      4");
  };
  files.write("mm.igs", iges("2,2HMM"));
  files.write("inch.igs", iges("1,4HINCH"));

  take_warnings();
  REQUIRE(test::require_sound(files.load("mm.step")).volume == Approx(1));
  const double disc = files.load("mm.igs").extent;
  REQUIRE(test::require_sound(files.load("m.step", {"-mesh_scale", "0.001"})).volume == Approx(1));
  REQUIRE(test::require_sound(
              files.from_script(open_cascade + R"(Geometry.OCCTargetUnit = "M"; Merge "m.step";)"))
              .volume == Approx(1));
  REQUIRE(warnings_text().empty());

  REQUIRE(test::require_sound(files.load("m.step")).volume == Approx(1e6));
  REQUIRE_THAT(warnings_text(), Contains("-mesh_scale 0.001 to solve in metres"));
  REQUIRE(files.load("inch.igs").extent == Approx(25.4 * disc).epsilon(0.01));
  REQUIRE_THAT(warnings_text(), Contains("inches"));
  for (const char* line : {R"(Merge "m.step";)", R"(a() = ShapeFromFile("m.step");)"}) {
    files.from_script(open_cascade + line);
    REQUIRE_THAT(warnings_text(), Contains("-mesh_scale 0.001"));
  }
  REQUIRE_THROWS_WITH(files.load("m.step", {"-mesh_size", "0.001"}), Contains("in millimetres"));
}
