#include "solver/coupled/local_rows.hpp"

#include "base/words.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

LocalRows::LocalRows(Mat matrix) {
  if (!is_one_of(type_of(matrix), {MATSEQAIJ, MATMPIAIJ})) {
    check(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, copy_.out()));
    matrix = copy_;
  }
  check(MatGetLocalSize(matrix, &size_, nullptr));
  const auto read = [](Mat sequential, Part& part) {
    check(
        MatSeqAIJGetCSRAndMemType(sequential, &part.starts, &part.columns, &part.values, nullptr));
  };
  Mat near = matrix;
  if (type_of(matrix) == MATMPIAIJ) {
    Mat far = nullptr;
    const PetscInt* globals = nullptr;
    PetscInt count = 0;
    check(MatMPIAIJGetSeqAIJ(matrix, &near, &far, &globals));
    check(MatGetSize(far, nullptr, &count));
    far_columns_.assign(globals, globals + count);
    read(far, far_);
  }
  read(near, near_);
}

}  // namespace vmsdg
