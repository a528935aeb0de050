#include <unistd.h>
#include <catch2/catch.hpp>

#include <fstream>

#include "options/options.hpp"
#include "options/table.hpp"
#include "support/findings.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using Catch::Contains;

namespace {

struct OptionsFolder {
  OptionsFolder() { create_directories(path / "sub"); }
  ~OptionsFolder() { remove_all(path); }
  std::string write(const std::string& name, const std::string& bytes) const {
    std::ofstream(path / name, std::ios::binary) << bytes;
    return path / name;
  }
  Options read(const std::string& name, const std::string& bytes) const {
    return Options::parse({"-options_file", write(name, bytes)});
  }
  std::string refusal(const std::string& name, const std::string& bytes) const {
    return test::refusal_of([&] { read(name, bytes); });
  }
  std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("vmsdg öptions " + std::to_string(getpid()));
};

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

std::string lines_for(const Options& options) {
  std::string text;
  for (const Option& option : options.all()) text += option.name + " " + option.value + "\n";
  return text;
}

}  // namespace

TEST_CASE("A file's wrong dashes and broken JSON are named", "[sanitize]") {
  const OptionsFolder folder;
  CHECK_THAT(folder.refusal("a.opts", "--dg_degree 3"), Contains("one dash: -dg_degree"));
  CHECK_THAT(folder.refusal("a.opts", "–dg_degree 3"), Contains("plain dash"));
  CHECK_THAT(folder.refusal("a.opts", "-report r.json –dg_degree 3"), Contains("plain dash"));
  CHECK(folder.read("a.opts", "-pde_source 1 –x").text("-pde_source") == "1 –x");
  CHECK_THAT(folder.refusal("a.json", R"({"dg_degree": 3)"), Contains("not JSON"));
  CHECK_THAT(folder.refusal("a.yaml", "```yaml\ndg_degree: 3\n```"), Contains("Markdown"));
  CHECK_THAT(folder.refusal("a.yaml", "dg_degree:\u00A03\ndg_method: ip"), Contains("no-break"));
}

TEST_CASE("A value that falls apart in a file is refused") {
  const OptionsFolder folder;
  for (const std::string rest : {"-x", "-k*y", "+ x", "- 2"}) {
    CHECK_THAT(folder.refusal("a.opts", "-pde_source 1 \\\n  " + rest), Contains("on one line"));
  }
  CHECK(folder.read("a.opts", "-pde_source 1 \\\n -fp_trap").has("-fp_trap"));
  CHECK_THAT(folder.refusal("a.opts", "-dg_degree = 3"), Contains("not '='"));
  CHECK_THAT(folder.refusal("a.yaml", "pde: {velocity: 1,2}"), Contains("list in [ ]"));
}

TEST_CASE("A plain file has comments, quotes and formulas with spaces", "[sanitize]") {
  const Options options = OptionsFolder().read("a.opts", R"(
# it's a comment
-pde_source  x < 1 ? -x : 2 -y   # the source
-pde_exact -x^2 + 1#tight
-pde_velocity '1, 2' -dg_degree 3#three
-mesh part#2 l'eau.msh
-report "a ""b"" # c.json"#comment
-ksp_monitor -ksp_view ascii:run#2 \
)");
  CHECK(options.text("-pde_source") == "x < 1 ? -x : 2 -y");
  CHECK(options.text("-pde_exact") == "-x^2 + 1");
  CHECK(options.text("-pde_velocity") == "1, 2");
  CHECK(options.text("-dg_degree") == "3");
  CHECK(options.text("-mesh") == "part#2 l'eau.msh");
  CHECK(options.text("-report") == "a \"b\" # c.json");
  CHECK(options.flag("-ksp_monitor"));
  CHECK(options.text("-ksp_view") == "ascii:run#2");
}

TEST_CASE("Every encoding and line end gives the same options", "[sanitize]") {
  const OptionsFolder folder;
  const std::string twins[] = {"\xEF\xBB\xBF-bc_flux_côté 1\r\n-dg_degree\t3\r\n",
                               "-bc_flux_côté 1\r-dg_degree\u00A03",
                               "# caf\xE9\n-bc_flux_côté 1\n-dg_degree 3",
                               utf16(u"\uFEFF-bc_flux_côté 1 # 😀\r\n-dg_degree 3\r\n", false),
                               utf16(u"\uFEFF-bc_flux_côté 1\n-dg_degree 3", true),
                               utf16(u"-bc_flux_côté 1\n-dg_degree 3", false),
                               utf16(u"\uFEFFbc_flux:\r\n  côté: 1\r\ndg_degree: 3\r\n", false)};
  for (const std::string& bytes : twins) {
    CHECK(lines_for(folder.read("a.txt", bytes)) == "-bc_flux_côté 1\n-dg_degree 3\n");
  }
  CHECK_THAT(folder.refusal("a.txt", "\n-bc_flux_c\xF4t\xE9 1"),
             Contains("line 2") && Contains("UTF-8"));
}

TEST_CASE("YAML maps join with _ and lists with commas", "[sanitize]") {
  const Options options = OptionsFolder().read("a.yaml", R"yaml(
$$shared: &tight {rtol: 1e-12, max_it: 5}
ksp: {max_it: 7, <<: *tight, monitor: }
pde:
  param: {nu: 1e-3, Pe: 4}
  diffusion: [[2, 1], [1, 2]]
  velocity: [max(1,2), -y]
  exact: >
    -x^2
    + 1
  source: "x < 1 ? 1 : 0"
bc:
  - dirichlet: {hot side: 100}
  - strong: yes
)yaml");
  CHECK(options.text("-ksp_rtol") == "1e-12");
  CHECK(options.text("-ksp_max_it") == "7");
  CHECK(options.flag("-ksp_monitor"));
  CHECK(options.text("-pde_param") == "nu=1e-3,Pe=4");
  CHECK(options.text("-pde_diffusion") == "2,1,1,2");
  CHECK(options.text("-pde_velocity") == "max(1,2),-y");
  CHECK(options.text("-pde_exact") == "-x^2 + 1");
  CHECK(options.text("-pde_source") == "x < 1 ? 1 : 0");
  CHECK(options.text("-bc_dirichlet_hot_side") == "100");
  CHECK(options.flag("-bc_strong"));
}

TEST_CASE("A fault in a file is refused with its line", "[sanitize]") {
  const OptionsFolder folder;
  CHECK_THAT(folder.refusal("a.opts", "\n-dg_degre 3"),
             Contains("a.opts, line 2") && Contains("-dg_degree?"));
  CHECK_THAT(folder.refusal("a.opts", "dg_degree 3"), Contains("'dg_degree' is not an option"));
  CHECK_THAT(folder.refusal("a.opts", "-dg_degree 3 4"), Contains("'4'"));
  CHECK_THAT(folder.refusal("a.opts", "-pde_source \"x"), Contains("never closed"));
  CHECK_THAT(folder.refusal("a.opts", "-mesh\na.msh"), Contains("line"));
  CHECK_THAT(folder.refusal("a.yaml", "\npde_source: x < 1 ? 1 : 0"),
             Contains("line 2") && Contains("quotes"));
  CHECK_THAT(folder.refusal("a.yaml", "monitor_where: ! x>0"), Contains("quotes"));
  CHECK_THAT(folder.refusal("a.yaml", "a: &a [*a]"), Contains("aliases"));
  CHECK_THAT(folder.refusal("a.yaml", "a: " + std::string(100000, '[')), Contains("too deep"));
  CHECK_THAT(folder.refusal("a.opts", "-options_file none.opts"), Contains("none.opts"));
  CHECK_THAT(folder.refusal("a.opts", "-options_file sub"), Contains("directory"));
}

TEST_CASE("A file with no options gets a warning") {
  take_warnings();
  OptionsFolder().read("a.yaml", "# nothing");
  CHECK_THAT(take_warnings().at(0), Contains("a.yaml' holds no options"));
}

TEST_CASE("Files nest, and paths are relative to the file that gives them") {
  const OptionsFolder folder;
  folder.write("sub/base.yml", "mesh: ../part.msh\ndg: {degree: 1, method: br2}");
  const Options options = folder.read("a.opts", "-options_file sub/base.yml\n-dg_degree 5");
  CHECK(options.input_path("-mesh")->lexically_normal() == folder.path / "part.msh");
  CHECK(options.text("-dg_degree") == "5");
  CHECK(options.text("-dg_method") == "br2");

  folder.write("sub/loop.opts", "-options_file ../a.opts");
  CHECK_THAT(folder.refusal("a.opts", "-options_file sub/loop.opts"), Contains("includes itself"));
}

TEST_CASE("PETSc's prefixes and aliases work") {
  const Options options =
      OptionsFolder().read("a.opts",
                           "alias -p -dg_degree\n-p 4\n-prefix_push mg_levels_\n"
                           "-pc_type sor\n-prefix_pop\n-pc_type mg");
  CHECK(lines_for(options) == "-dg_degree 4\n-mg_levels_pc_type sor\n-pc_type mg\n");
}

TEST_CASE("Quotes keep what would end a value") {
  const Options options =
      OptionsFolder().read("a.opts", R"(-pde_source "-x # ""y""" -output 'a b\')");
  CHECK(lines_for(options) == "-pde_source -x # \"y\"\n-output a b\\\n");
}

TEST_CASE("The manual has every option") {
  std::string manual;
  std::getline(std::ifstream(VMSDG_SOURCE_DIR "/docs/options.md"), manual, '\0');
  for (const OptionSpec& spec : option_table()) {
    INFO(spec.name);
    CHECK(manual.find("| `" + std::string(spec.name)) != std::string::npos);
  }
}
