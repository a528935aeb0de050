// A root that is still a cell is saved as that cell alone. Any other is saved once, in the order of
// the rows of the cells that took side 0 all the way.

#include "io/saved/saved_forest.hpp"

#include "io/saved/saved_run.hpp"
#include "mesh/adapt/children.hpp"
#include "mesh/cell_geometry.hpp"
#include "mesh/transfer.hpp"

namespace vmsdg {
namespace {

/// Whether the leaves fill each root exactly. Their paths, read as binary fractions, are intervals
/// of a circle, and each must start where just one ends.
bool fill_roots(MPI_Comm comm, std::span<const Leaf> leaves, std::int64_t roots) {
  std::vector<Rendezvous::Key> points;
  std::vector<std::array<int, 2>> counts;
  for (const auto& [root, path] : leaves) {
    std::uint64_t start = 0;
    std::uint64_t length = 0;  // the whole circle
    for (int i = 0; i < path.depth; ++i) {
      length = std::uint64_t{1} << (Path::longest - 1 - i);
      start += path.side(i) * length;
    }
    points.push_back({root, static_cast<std::int64_t>(start)});
    points.push_back({root, static_cast<std::int64_t>(start + length)});
    counts.insert(counts.end(), {{1, 0}, {0, 1}});
  }
  const auto add = [](const auto& a, const auto& b) {
    return std::array{a[0] + b[0], a[1] + b[1]};
  };
  return std::ranges::all_of(Rendezvous(comm, points, roots).combine(counts, add),
                             [](const auto& count) {
                               return count == std::array{1, 1};
                             });
}

/// Whether both tetrahedra of each face mark the same edge of it.
bool cuts_agree(const Mesh& first) {
  if (first.dimension < 3) return true;
  std::vector<FaceKey> faces;
  std::vector<std::int64_t> apexes;
  for (const Cell& cell : first.cells) {
    const auto [edge, apex, flagged] = Cut::unpacked(cell.cut);
    for (int f = 0; f < 4; ++f) {
      faces.push_back(face_key(FaceVertices(cell, f).span()));
      const int off_the_edge = f == edge[0]   ? apex[0]
                               : f == edge[1] ? apex[1]
                                              : 6 - f - edge[0] - edge[1];
      apexes.push_back(cell.vertices[off_the_edge]);
    }
  }
  return Rendezvous(first.comm, faces, first.global_vertices).largest(apexes) == apexes;
}

bool is_same_cell(const Mesh& made, const Mesh& saved, int row) {
  constexpr double tolerance = 1e-8;  // another machine may round a curved cell differently
  const Cell& a = made.cells[row];
  const Cell& b = saved.cells[row];
  const auto x = vertex_positions(made, a);
  const auto y = vertex_positions(saved, b);
  bool same = a.number == b.number && a.region == b.region;
  for (int v = 0; v <= made.dimension; ++v) {
    same = same && a.vertices[v] == b.vertices[v] && a.faces[v].region == b.faces[v].region &&
           points::distance(x[v], y[v]) <= tolerance * (made.extent + points::length(x[v]));
  }
  return same;
}

class ForestReader {
 public:
  ForestReader(Hdf5Reader& file, Mesh mesh, ReadingStep step)
      : file_(&file),
        step_(std::move(step)),
        mesh_(std::move(mesh)),
        corners_(mesh_.dimension + 1),
        first_(broadcast_outline(mesh_.comm, mesh_)) {}

  Forest read() {
    read_paths();
    read_roots();
    find_roots();
    const bool fill = fill_roots(mesh_.comm, leaves_, first_.global_cells);
    const bool agree = cuts_agree(first_);
    step_([&] { require_valid(fill, "/forest/sides"), require_valid(agree, "/forest/cut"); });
    compare_cells();
    return {std::make_shared<const Mesh>(std::move(first_)), std::move(leaves_), std::move(mesh_)};
  }

 private:
  /// This rank's `count` rows of a table.
  template <class T>
  std::vector<T> rows_of(const char* name, std::int64_t count, int width = 1) {
    const std::int64_t first = sum_before(mesh_.comm, count);
    const std::int64_t rows = sum_over(mesh_.comm, count);
    std::vector<T> values;
    step_([&] { values = file_->read_part<T>(name, rows, width, first, count); });
    return values;
  }

  void read_paths() {
    numbers_ = rows_of<std::int64_t>("/forest/root", mesh_.owned);
    cuts_ = rows_of<std::uint8_t>("/forest/cut", mesh_.owned);
    const auto depths = rows_of<std::uint8_t>("/forest/depth", mesh_.owned);
    const auto sides = rows_of<std::int64_t>("/forest/sides", mesh_.owned);
    step_([&] {
      first_.global_vertices = file_->integer("/forest", "vertices");
      require_valid(first_.global_vertices > 0 && first_.global_vertices <= mesh_.global_vertices,
                    "/forest");
      for (int row = 0; row < mesh_.owned; ++row) {
        const Path path{static_cast<std::uint64_t>(sides[row]), depths[row]};
        require_valid(is_simplex(mesh_.cells[row].shape), "/forest");
        require_valid(path.depth <= Path::longest, "/forest/depth");
        require_valid(path.depth == Path::longest || path.sides >> path.depth == 0,
                      "/forest/sides");
        const Cut cut = Cut::unpacked(cuts_[row]);
        require_valid(cuts_[row] > 0 && cut.edge[0] < cut.edge[1] && cut.edge[1] < corners_ &&
                          !cut.flagged && cut.packed() == cuts_[row],
                      "/forest/cut");
        leaves_.push_back({0, path});
      }
    });
  }

  void read_roots() {
    const std::int64_t halved = std::ranges::count_if(
        leaves_, [](const Leaf& leaf) { return leaf.path.sides == 0 && leaf.path.depth > 0; });
    const auto orders = rows_of<std::uint8_t>("/forest/roots/order", halved);
    const auto vertices = rows_of<std::int64_t>("/forest/roots/vertices", halved, corners_);
    const auto regions = rows_of<std::int32_t>("/forest/roots/face_region", halved, corners_);
    std::int64_t node_count = 0;
    step_([&] {
      for (const int order : orders) {
        require_valid(order >= 1 && order <= highest_saved_degree, "/forest/roots/order");
        node_count += basis_size(simplex_of(mesh_.dimension), order);
      }
    });
    const auto nodes = rows_of<double>("/forest/roots/nodes", node_count, mesh_.dimension);

    auto coordinate = nodes.begin();
    for (std::size_t row = 0, root = 0; row < leaves_.size(); ++row) {
      if (leaves_[row].path.sides != 0) continue;
      Cell& cell = first_.cells.emplace_back(mesh_.cells[row]);
      const std::span<const Point> own = mesh_.nodes_of(cell);
      cell.number = numbers_[row];
      cell.cut = cuts_[row];
      cell.first_node = first_.nodes.size();
      if (leaves_[row].path.depth == 0) {
        first_.nodes.insert(first_.nodes.end(), own.begin(), own.end());
        continue;
      }
      cell.order = orders[root];
      for (int v = 0; v < corners_; ++v) {
        cell.vertices[v] = vertices[corners_ * root + v];
        cell.faces[v].region = regions[corners_ * root + v];
      }
      for (int n = basis_size(cell.shape, cell.order); n > 0; --n, coordinate += mesh_.dimension)
        std::copy_n(coordinate, mesh_.dimension, first_.nodes.emplace_back().begin());
      ++root;
    }
    step_([&] {
      require_valid(all_finite(nodes), "/forest/roots/nodes");
      for (const Cell& cell : first_.cells) check_root(cell);
    });
    first_.owned = static_cast<std::int32_t>(first_.cells.size());
    first_.global_cells = sum_over(mesh_.comm, std::ssize(first_.cells));
    first_.extent = mesh_.extent;
    settle_cells(first_);
  }

  void check_root(const Cell& cell) const {
    for (int v = 0; v < corners_; ++v) {
      require_valid(cell.vertices[v] > (v > 0 ? cell.vertices[v - 1] : -1) &&
                        cell.vertices[v] < first_.global_vertices,
                    "/forest/roots/vertices");
      require_valid(static_cast<std::size_t>(cell.faces[v].region) < mesh_.face_regions.size(),
                    "/forest/roots/face_region");
    }
  }

  /// From the roots' numbers to their places.
  void find_roots() {
    const auto hosts = static_cast<std::uint64_t>(mesh_.global_cells);
    std::int64_t next = sum_before(mesh_.comm, first_.owned);
    std::vector<Rendezvous::Key> keys;
    std::vector<std::int64_t> places;
    for (int row = 0; row < mesh_.owned; ++row) {
      keys.push_back({static_cast<std::int64_t>(numbers_[row] % hosts), numbers_[row]});
      places.push_back(leaves_[row].path.sides == 0 ? next++ : -1);
    }
    places = Rendezvous(mesh_.comm, keys, mesh_.global_cells).largest(places);
    step_([&] { require_valid(std::ranges::count(places, -1) == 0, "/forest/root"); });
    for (int row = 0; row < mesh_.owned; ++row) leaves_[row].root = places[row];
  }

  /// The forest must lead to the saved cells, whose coefficients it will move.
  void compare_cells() {
    const Ancestry ancestry(first_, leaves_);
    std::vector<Piece> pieces(mesh_.owned);
    for (int row = 0; row < mesh_.owned; ++row) pieces[row] = ancestry.piece(row);
    const Mesh made = make_cells(ancestry.roots(), pieces, ancestry.vertices());
    step_([&] {
      for (int row = 0; row < mesh_.owned; ++row) {
        if (!is_same_cell(made, mesh_, row)) throw Damage("/forest does not lead to /mesh");
        mesh_.cells[row].cut = made.cells[row].cut;
        // The file has the cells as its problem revolved them.
        mesh_.cells[row].affine = mesh_.cells[row].order == 1;
      }
    });
  }

  Hdf5Reader* file_;
  ReadingStep step_;
  Mesh mesh_;
  int corners_;
  Mesh first_;
  std::vector<Leaf> leaves_;
  std::vector<std::int64_t> numbers_;  ///< of each row's root
  std::vector<std::uint8_t> cuts_;     ///< likewise
};

}  // namespace

void save_forest(Hdf5Writer& file, const Forest& forest, const Mesh& rows) {
  const Mesh& mesh = forest.mesh();
  bool matches = rows.owned == mesh.owned;
  for (int row = 0; matches && row < rows.owned; ++row)
    matches = rows.cells[row].number == mesh.cells[same_cell(rows, row, mesh)].number;
  if (!all_ranks(mesh.comm, matches)) throw std::logic_error("the forest is of another mesh");

  const Mesh& roots = forest.ancestry().roots();
  const int corners = mesh.dimension + 1;
  std::vector<std::int64_t> numbers, sides, vertices;
  std::vector<std::uint8_t> cuts, depths, orders;
  std::vector<std::int32_t> regions;
  std::vector<double> nodes;
  for (int row = 0; row < rows.owned; ++row) {
    const Piece& piece = forest.ancestry().piece(same_cell(rows, row, mesh));
    const Cell& root = roots.cells[piece.parent];
    numbers.push_back(root.number);
    cuts.push_back(root.cut);
    depths.push_back(piece.path.depth);
    sides.push_back(static_cast<std::int64_t>(piece.path.sides));
    if (piece.path.depth == 0 || piece.path.sides != 0) continue;
    orders.push_back(root.order);
    for (int v = 0; v < corners; ++v) {
      vertices.push_back(root.vertices[v]);
      regions.push_back(root.faces[v].region);
    }
    for (const Point& node : roots.nodes_of(root))
      nodes.insert(nodes.end(), node.begin(), node.begin() + mesh.dimension);
  }
  file.add("/forest/root", std::move(numbers));
  file.add("/forest/cut", std::move(cuts));
  file.add("/forest/depth", std::move(depths));
  file.add("/forest/sides", std::move(sides));
  file.add("/forest/roots/order", std::move(orders));
  file.add("/forest/roots/vertices", std::move(vertices), corners);
  file.add("/forest/roots/face_region", std::move(regions), corners);
  file.add("/forest/roots/nodes", std::move(nodes), mesh.dimension);
  file.set("/forest", "vertices", roots.global_vertices);
}

Forest read_saved_forest(Hdf5Reader& file, Mesh mesh, const ReadingStep& step) {
  return ForestReader(file, std::move(mesh), step).read();
}

}  // namespace vmsdg
