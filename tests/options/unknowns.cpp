#include <catch2/catch.hpp>

#include "app/settings/saved_options.hpp"
#include "app/settings/settings.hpp"
#include "options/reader.hpp"
#include "options/table.hpp"
#include "support/findings.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

Settings settings_of(const std::string& words, const Extensions& extensions = {}) {
  return read_settings(Options::parse(test::split(words)), extensions);
}

std::string settings_refusal(const std::string& words, const Extensions& extensions = {}) {
  return test::refusal_of([&] { settings_of(words, extensions); });
}

std::vector<std::string> data_names(const UnknownSettings& unknown) {
  std::vector<std::string> names;
  for (const GivenData& given : unknown.problem.data) names.push_back(given.name);
  return names;
}

/// The options of a -load of a run of A in degree 3 and B in degree 2.
Options loaded_system(const std::string& saved_words, const std::string& words) {
  SavedRun saved;
  saved.unknowns = {{"A", 3}, {"B", 2}};
  const Options former = Options::parse(test::split("-unknowns A,B -A_dg_degree 3 " + saved_words));
  for (const Option& option : former.all()) saved.options.push_back({option.name, option.value});
  Options options = Options::parse(test::split("-load run.h5 " + words));
  merge_saved_options(options, saved);
  return options;
}

}  // namespace

TEST_CASE("Only four words make an unknown's prefix an option") {
  const Options options = Options::parse(
      test::split("-A_pde_source -p_dx -B_pde_source -A*B -p_bc_flux_Left -A_total_flux_x "
                  "-p_bc_strong -a_DG_degree 3 -A_dg_degree 4 -fieldsplit_A_pc_type lu"));
  CHECK(options.text("-A_pde_source") == "-p_dx");
  CHECK(options.text("-B_pde_source") == "-A*B");
  CHECK(options.text("-p_bc_flux_Left") == "-A_total_flux_x");
  CHECK(options.flag("-p_bc_strong"));
  CHECK(options.text("-A_dg_degree") == "4");
  CHECK(options.all().size() == 6);
  CHECK(is_own_option("-A_vms_volume"));
  CHECK(!is_own_option("-fieldsplit_A_pc_type"));
  CHECK(unknown_of("-pde_param_bc_x").empty());
  CHECK_THAT(settings_refusal("-A_pde_source -B_pde_source 1"), Contains("-A_pde_source needs"));
  CHECK_THAT(settings_refusal("-A_pde_sorce 1"), Contains("Did you mean -A_pde_source"));
  CHECK_THAT(settings_refusal("-A_bc_neumann_left 1"), Contains("Did you mean -A_bc_flux_left"));
  CHECK_THAT(settings_refusal("-pde_bc_flux 1"), Contains("is not an option"));
  for (const std::string shared : {"-A_pde_param k=1", "-A_pde_field k=f.h5", "-A_pde_table_k f"})
    CHECK_THAT(settings_refusal("-unknowns A " + shared), Contains("the same in the formulas"));
}

TEST_CASE("Files give an unknown its options") {
  OptionReader reader;
  reader.read_yaml("unknowns: [A, N]\nN:\n  pde: {source: -A*N}\n  dg_degree: 3\n", {});
  reader.read_plain(
      "-unknowns A, N\n-prefix_push A_\n-pde_source 1 - N_dx\n-bc_robin_left 1, 2\n-prefix_pop\n",
      {});
  const Settings settings = read_settings(reader.options(), {});
  CHECK(reader.options().text("-unknowns") == "A,N");
  CHECK(data_names(settings.unknowns[0]) == test::split("-A_pde_source -A_bc_robin_left"));
  CHECK(settings.unknowns[0].problem.data[0].texts[0] == "1 - N_dx");
  CHECK(settings.unknowns[0].problem.data[1].group == "left");
  CHECK(settings.unknowns[1].problem.data[0].texts[0] == "-A*N");
  CHECK(settings.unknowns[1].scheme.degree == 3);
}

TEST_CASE("Each unknown has its own settings") {
  Extensions extensions;
  extensions.functions["-T_pde_reaction"] = {[](auto&&...) { return 1.0; }};
  const Settings settings = settings_of(
      "-t_dg_degree 4 -dg_degree 3 -p_dg_method hdg -T_dg_bounds 0,1 -T_pde_exact t -pde_exact x "
      "-p_pde_capacity 0 -ts_max_time 1 -unknowns T,p",
      extensions);
  REQUIRE(settings.unknowns.size() == 2);
  const UnknownSettings& T = settings.unknowns[0];
  const UnknownSettings& p = settings.unknowns[1];
  CHECK((T.name == "T" && T.scheme.degree == 4 && !T.scheme.hybrid && T.bounds));
  CHECK((p.name == "p" && p.scheme.degree == 3 && p.scheme.hybrid && !p.bounds));
  CHECK(data_names(T) == test::split("-T_pde_reaction -T_pde_exact -pde_exact"));
  CHECK(data_names(p) == test::split("-pde_exact -p_pde_capacity"));
  CHECK((T.problem.data[0].own && !p.problem.data[0].own && p.problem.own == 1));
  CHECK(p.problem.unknowns[0].exact->texts[0] == "t");
  CHECK(p.problem.unknowns[1].exact->texts[0] == "x");
  CHECK(settings.output.unknowns == test::split("T p"));
  CHECK(std::ranges::none_of(settings.solver.options, [](const auto& option) {
    return option.first.find("_pde_") != std::string::npos;
  }));
  CHECK_THAT(test::refusal_of([&] { require_steady_and_linear(p.scheme, "time", p.name); }),
             Contains("for p, -dg_method hdg does not go with time"));

  const Settings alone = settings_of("-pde_source 1");
  REQUIRE(alone.unknowns.size() == 1);
  CHECK((alone.unknowns[0].name.empty() && alone.unknowns[0].problem.unknowns.empty()));
}

TEST_CASE("A refusal of options says for which unknown") {
  const auto refusal = [](const char* words) {
    return settings_refusal(std::string("-unknowns A,B ") + words);
  };
  CHECK_THAT(refusal("-B_dg_degree 0"), Contains("-B_dg_degree"));
  CHECK_THAT(refusal("-B_dg_bounds 1,0"), Contains("-B_dg_bounds"));
  CHECK_THAT(refusal("-dg_bounds 0,1 -B_dg_method hdg"), Contains("for B, -dg_method hdg"));
  CHECK(refusal("-A_dg_bounds 0,1 -B_dg_method hdg") == "accepted");
  CHECK_THAT(refusal("-B_dg_degree 4 -monitor_reference_degree 4"), Contains("degree of B, 4"));
  CHECK_THAT(refusal("-B_pde_capacity 2"), Contains("-B_pde_capacity is for a run in time"));
  CHECK(
      settings_of("-unknowns A -pde_param m=0 -A_pde_capacity m").unknowns[0].problem.data.empty());
  CHECK_THAT(settings_refusal("-pde_capacity 0"), Contains("is for a run in time"));
  CHECK_THAT(refusal("-C_pde_source 1"), Contains("-C_pde_source") && Contains("-unknowns"));
  CHECK_THAT(settings_refusal("-C_dg_degree 1"), Contains("-C_dg_degree") && Contains("-unknowns"));
  Extensions extensions;
  extensions.functions["-C_pde_source"] = {[](auto&&...) { return 1.0; }};
  CHECK_THAT(settings_refusal("-unknowns A", extensions), Contains("-C_pde_source"));
}

TEST_CASE("A name that is taken cannot name an unknown") {
  for (const std::string& name : test::split("u t x nx pi sin outflow a_b 2a a-b θ pde KSP ts snes "
                                             "dm fieldsplit monitor mesh adapt time flux cell")) {
    CHECK_THAT(settings_refusal("-unknowns A," + name),
               Contains("'" + name + "' cannot name an unknown"));
  }
  CHECK(settings_refusal("-unknowns T,p,CO2,U,e,n") == "accepted");
  CHECK_THAT(settings_refusal("-unknowns A,A"), Contains("A twice"));
  CHECK_THAT(settings_refusal("-unknowns A,a"), Contains("only in letter case"));
  CHECK_THAT(settings_refusal("-unknowns ,"), Contains("empty name"));
  CHECK_THAT(settings_refusal("-unknowns"), Contains("needs a value"));
  for (const std::string option : {"-pde_param", "-pde_field", "-pde_table", "-monitor_quantity"}) {
    for (const std::string name : {"A", "A_dx", "A_total_flux_z"}) {
      CHECK_THAT(
          settings_refusal(std::string("-unknowns A ").append(option + " ").append(name + "=1")),
          Contains(option + " both define") && Contains(name));
    }
  }
  CHECK(settings_refusal("-unknowns A -pde_param A_in=1,a=2 -pde_source a*A_in-A") == "accepted");
}

TEST_CASE("A constant is idle only if no unknown uses it") {
  take_warnings();
  settings_of("-unknowns A,B -pde_param k=1,q=2,a=3 -A_pde_source k*A -B_bc_flux q");
  CHECK(take_warnings() == std::vector<std::string>{"-pde_param: no formula uses a"});
}

TEST_CASE("A saved system keeps its problem") {
  const Settings settings = read_settings(
      loaded_system("-B_pde_source A", "-b_pde_source A -A_dg_quadrature_degree 9"), {});
  CHECK(settings.unknowns[0].scheme.degree == 3);
  CHECK(settings.unknowns[0].scheme.quadrature_degree == 9);
  CHECK(settings.unknowns[1].scheme.degree == 2);
  CHECK(data_names(settings.unknowns[1]) == test::split("-B_pde_source"));
  for (const std::string change : {"-unknowns B,A", "-B_pde_source 1", "-A_bc_flux 1",
                                   "-B_dg_degree 3", "-A_vms_volume green"}) {
    CHECK_THAT(test::refusal_of([&] { loaded_system("-B_pde_source A", change); }),
               Contains("does not go with -load"));
  }
  // An exact solution that comes late supplies no data.
  const Options measured = loaded_system("", "-A_pde_exact x");
  CHECK((measured.text("-pde_source") == "0" && measured.text("-bc_flux") == "0"));
  CHECK_THAT(test::refusal_of([] { loaded_system("-B_pde_exact y", "-A_pde_exact x"); }),
             Contains("does not go with -load"));
}
