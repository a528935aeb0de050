// The files and the report of several unknowns, each on its own copy of the mesh.

#include <catch2/catch.hpp>
#include <map>
#include <nlohmann/json.hpp>

#include "io/history.hpp"
#include "io/output.hpp"
#include "io/saved/saved_fields.hpp"
#include "io/saved/saved_series.hpp"
#include "io/value_table.hpp"
#include "io/views/graded_lattice.hpp"
#include "mesh/fields/field_series.hpp"
#include "support/box_form.hpp"
#include "support/refusal.hpp"
#include "support/shared_folder.hpp"

namespace vmsdg {
namespace {

using Catch::Contains;
using PlaneFunction = double (*)(double x, double y);

double linear_a(double x, double y) { return 1 + 2 * x - 3 * y; }
double cubic_b(double x, double y) { return x * x * x - 2 * x * y; }

std::vector<double> at_nodes(const Mesh& mesh, int degree, PlaneFunction f) {
  std::vector<double> values;
  Mapping mapping;
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned)) {
    mapping.map(mesh, cell, node_points(cell.shape, degree));
    const Points x = mapping.points();
    for (int q = 0; q < mapping.size(); ++q)
      values.push_back(f(x.position[0][q], x.position[1][q]));
  }
  return values;
}

/// Its other arrays are multiples of u, so that they show a mistaken cell.
struct HandMadeUnknown {
  HandMadeUnknown(const Mesh& mesh, const std::string& words, PlaneFunction f)
      : dg(test::discretize(mesh, "-pde_diffusion 1e-6 -bc_dirichlet 0 " + words)),
        u(dg->space(), at_nodes(dg->mesh(), dg->space().degree(), f)) {}

  PointArray multiple(const char* name, double factor, int width) const {
    return {name, [this, factor, width](int cell, const Mapping& points) -> Vector {
              const Vector values = factor * solution_array(u).sample(cell, points);
              return values.transpose().replicate(width, 1).reshaped();
            }};
  }
  Results results(const char* name) const {
    CellArray numbers{"estimate_l2", {}};
    for (int c = 0; c < dg->mesh().owned; ++c)
      numbers.values.push_back(static_cast<double>(dg->mesh().cells[c].number));
    Results made{&u, {multiple("u_fine", 2, 1)}, {numbers}};
    made.flux = multiple("flux", 3, 3);
    made.total_flux = [this] { return multiple("total_flux", 4, 3); };
    made.name = name;
    return made;
  }

  std::shared_ptr<Discretization> dg;
  DiscreteFunction u;
};

struct HandMadeSystem {
  explicit HandMadeSystem(int bricks = 4)
      : mesh(test::box({.bricks = bricks, .distortion = 0.1, .shuffled = true})) {}

  void write(const std::string& name, bool as_frame = false) const {
    OutputSettings settings;
    settings.paths = {folder.path / name};
    settings.series = as_frame;
    settings.flux_in_tables = true;
    settings.options = {{"-unknowns", "A, B"}};
    REQUIRE(OutputFiles(mesh.comm, settings).write(results, as_frame).size() == 1);
    MPI_Barrier(mesh.comm);
  }

  test::SharedFolder folder;
  Mesh mesh;
  HandMadeUnknown a{mesh, "-dg_degree 1 -pde_velocity 1,0.3", linear_a};
  HandMadeUnknown b{mesh, "-dg_degree 3 -pde_velocity -1,-0.6", cubic_b};
  std::vector<Results> results{a.results("A"), b.results("B")};
};

using NamedColumns = std::map<std::string, std::vector<double>>;

NamedColumns columns_of(const std::filesystem::path& path) {
  MPI_Barrier(PETSC_COMM_WORLD);
  std::istringstream text(test::content_of(path));
  std::string line;
  std::getline(text, line);
  const std::vector<std::string> names = split_list(line);
  NamedColumns columns;
  while (std::getline(text, line)) {
    const std::vector<std::string> entries = split_list(line);
    REQUIRE(entries.size() == names.size());
    for (std::size_t k = 0; k < names.size(); ++k)
      columns[names[k]].push_back(std::stod(entries[k]));
  }
  return columns;
}

void require_multiples(const NamedColumns& table) {
  double most = 0;
  for (const auto& [name, f] :
       std::map<std::string, PlaneFunction>{{"A", linear_a}, {"B", cubic_b}}) {
    for (std::size_t row = 0; row < table.at("x").size(); ++row) {
      const double u = f(table.at("x")[row], table.at("y")[row]);
      most = std::max({most, std::abs(table.at(name)[row] - u),
                       std::abs(table.at(name + "_fine")[row] - 2 * u),
                       std::abs(table.at(name + "_flux_y")[row] - 3 * u)});
    }
  }
  REQUIRE(most < 1e-10);
}

/// Of a field on straight triangles.
double distance_from(const FieldData& field, double factor, PlaneFunction f) {
  const FieldData::Block& block = field.blocks.at(0);
  const Matrix& weights = node_points(block.shape, block.degree).basis(1).value;
  double most = 0;
  auto value = block.values.begin();
  for (std::size_t at = 0; at < block.nodes.size(); at += 9) {
    for (int q = 0; q < weights.rows(); ++q) {
      Point x{};
      for (int k = 0; k < 9; ++k) x[k % 3] += weights(q, k / 3) * block.nodes[at + k];
      for (int i = 0; i < field.components; ++i)
        most = std::max(most, std::abs(*value++ - factor * f(x[0], x[1])));
    }
  }
  return most;
}

TEST_CASE("A table holds all unknowns, whatever the order of their cells", "[parallel]") {
  HandMadeSystem system;
  REQUIRE(any_rank(system.mesh.comm,
                   system.a.dg->mesh().first_places != system.b.dg->mesh().first_places));
  system.results[1].common_cell_arrays = {
      {"estimate_goal", system.results[1].cell_arrays[0].values}};
  system.write("run.csv");
  const NamedColumns table = columns_of(system.folder.path / "run.csv");
  require_multiples(table);
  for (const char* name : {"A_estimate_l2", "B_estimate_l2", "estimate_goal"})
    REQUIRE(table.at(name) == table.at("cell"));

  ValueTableSettings line;
  line.corners = {0, 0.1, 1, 0.8}, line.count = 17;
  for (const Mesh* mesh : {&std::as_const(system.mesh), &system.b.dg->mesh()}) {
    ValueTable(*mesh, line).write(system.folder.path / "line.csv", system.results);
    require_multiples(columns_of(system.folder.path / "line.csv"));
  }

  system.write("run.vtu");
  const std::string vtu = test::content_of(system.folder.path / "run.vtu");
  for (const char* text : {"Scalars=\"A\"", "Name=\"B_total_flux\" NumberOfComponents=\"3\""})
    REQUIRE(vtu.find(text) != std::string::npos);
}

TEST_CASE("A saved system loads on any ranks, and gives its arrays as fields", "[parallel]") {
  HandMadeSystem system(GENERATE(1, 4));
  system.results[0].time = {0.5, 0.1, {}, {std::nullopt, Totals{.source = 7}}};
  system.write("run.h5");
  const std::filesystem::path path = system.folder.path / "run.h5";
  for (MPI_Comm comm : {PETSC_COMM_WORLD, PETSC_COMM_SELF}) {
    const SavedRun run = load_run(comm, path);
    REQUIRE(run.unknowns.size() == 2);
    const SavedUnknown& b = run.unknowns[1];
    REQUIRE((b.name == "B" && b.degree == 3 && run.time->totals.at(1).value().source == 7));
    REQUIRE_FALSE(run.time->totals[0]);
    REQUIRE_THAT(run.unknowns[0].coefficients,
                 Catch::Approx(at_nodes(run.mesh, 1, linear_a)).margin(1e-12));
    REQUIRE_THAT(b.coefficients, Catch::Approx(at_nodes(run.mesh, 3, cubic_b)).margin(1e-12));
  }
  REQUIRE(distance_from(saved_array(path, "A"), 1, linear_a) < 1e-10);
  REQUIRE(distance_from(saved_array(path, "B"), 1, cubic_b) < 1e-10);
  REQUIRE(distance_from(saved_array(path, "B_fine"), 2, cubic_b) < 1e-10);
  const FieldData flux = saved_array(path, "B_total_flux");
  REQUIRE(flux.flux_degree() == 3);
  REQUIRE(distance_from(flux, 4, cubic_b) < 1e-10);
  REQUIRE_THAT(test::refusal_of([&] { saved_array(path, ""); }), Contains("several unknowns"));
  REQUIRE_THAT(test::refusal_of([&] { saved_array(path, "u"); }), Contains("are 'A', 'B', "));
}

TEST_CASE("The frames of a system give a series of each unknown", "[parallel]") {
  HandMadeSystem system;
  system.results[0].time = {0, 0.1, {0}};
  system.write("run.h5", true);
  system.results = {system.b.results("A"), system.a.results("B")};
  system.results[0].time = {1, 0.1, {0, 1}};
  system.write("run.h5", true);
  const FieldData field = indexed_array(system.folder.path / "run.xdmf", "B");
  REQUIRE(field.series->times == std::vector<double>{0, 1});
  REQUIRE(distance_from(field.series->read(0), 1, cubic_b) < 1e-10);
  REQUIRE(distance_from(field.series->read(1), 1, linear_a) < 1e-10);
}

TEST_CASE("A saved system whose names are not its options' is refused", "[parallel]") {
  HandMadeSystem system;
  system.results[1].name = GENERATE("A", "C");
  const std::filesystem::path path = system.folder.path / "run.h5";
  write_h5(path, take_samples(std::span(system.results).first(1), 1, 2), system.results,
           {{"-unknowns", "A,B"}});
  REQUIRE_THAT(test::refusal_of([&] { load_run(PETSC_COMM_WORLD, path); }),
               Contains("is damaged: /unknowns/names"));
}

TEST_CASE("The checks of the outputs know each unknown's table and the arrays' names") {
  const test::SharedFolder folder;
  REQUIRE(path_for_unknown("out/faces.csv", "A") == "out/faces_A.csv");
  REQUIRE(path_for_unknown("faces.csv", "") == "faces.csv");
  OutputSettings settings;
  settings.paths = {folder.path / "f_B.csv"};
  settings.others = {{"-monitor_faces", folder.path / "f.csv"}};
  const auto refusal = [&](std::vector<std::string> unknowns) {
    settings.unknowns = std::move(unknowns);
    return test::refusal_of([&] { OutputFiles(PETSC_COMM_WORLD, settings); });
  };
  REQUIRE(refusal({"A", "C"}) == "accepted");
  REQUIRE_THAT(refusal({"A", "B"}), Contains("f_B.csv"));
  REQUIRE_THAT(refusal({"A", "cell"}), Contains("Rename that unknown"));
}

TEST_CASE("Layers of different widths on one wall each get rows") {
  std::vector<Grading> layers;
  for (const double z : {1e2, 1e5}) add_layers({Grading(1, z, z)}, layers);
  std::vector<double> heights;
  for (int i = 0; i <= 32; ++i)
    heights.push_back(graded_point(Shape::segment, {i / 32.0, 0, 0}, layers)[0]);
  REQUIRE(std::ranges::adjacent_find(heights, std::greater_equal()) == heights.end());
  for (const double z : {1e2, 1e5})
    REQUIRE(std::ranges::count_if(heights, [&](double t) { return z * t > 0.1 && z * t < 6; }) >=
            6);
}

Report report_of_two() {
  Report report;
  for (const char* name : {"T", "A"}) {
    Report& unknown = report.unknowns.emplace_back();
    unknown.name = name;
    unknown.degree = 4 - static_cast<int>(report.unknowns.size());
    unknown.dofs = 10;
    unknown.solution.emplace().max = unknown.degree;
    unknown.boundary_flux = {{"left", 0.5}};
  }
  report.quantities = {{"yield", 0.25}};
  describe_system(report);
  return report;
}

TEST_CASE("A system's report has a part for each unknown, as declared") {
  Report report = report_of_two();
  report.adapt.emplace_back().unknowns = {{"T", 10, 0.125}, {"A", 10}};
  const auto json = nlohmann::ordered_json::parse(report_json(report));
  REQUIRE((json["dofs"] == 20 && json["degree"] == 3));
  REQUIRE(json["unknowns"].begin().key() == "T");
  REQUIRE(json["unknowns"]["A"]["solution"]["max"] == 2);
  REQUIRE(json["adapt"][0]["unknowns"]["T"]["estimate"]["l2"] == 0.125);
  REQUIRE(json["unknowns"]["T"]["estimate"]["l2"] == 0.125);
  REQUIRE_FALSE((json.contains("solution") || json.contains("estimate")));
  REQUIRE_THAT(report_summary(report),
               Contains("degree 2, 10 unknowns\n  solution   min 0, max 2"));
}

TEST_CASE("A system's history names its columns by unknown, and is resumed", "[parallel]") {
  const test::SharedFolder folder;
  const Report report = report_of_two();
  const auto record = [&](std::optional<double> resumed, std::initializer_list<double> times) {
    History history(PETSC_COMM_WORLD, folder.path / "history.csv", resumed);
    history.begin(report);
    for (const double time : times) history.add(time, 1, report);
    history.write_rows();
  };
  record({}, {0, 1, 2});
  record(1, {1, 3});
  const NamedColumns table = columns_of(folder.path / "history.csv");
  REQUIRE(table.at("t") == std::vector<double>{0, 1, 3});
  REQUIRE((table.at("T_max")[2] == 3 && table.at("A_max")[2] == 2));
  REQUIRE((table.at("A_flux_left")[0] == 0.5 && table.at("yield")[0] == 0.25));
}

}  // namespace
}  // namespace vmsdg
