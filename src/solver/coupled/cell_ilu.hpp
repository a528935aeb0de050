#pragma once

namespace vmsdg {

/// Incomplete factors of each rank's part of an assembled matrix, by its variable blocks or else by
/// its plain ones: (D + L) D⁻¹ (D + U), where L and U are the matrix's own and only D is new. That
/// is block ILU(0) unless three cells are each other's neighbours. PETSc's needs blocks of one
/// size, and would store the zeros between different unknowns of different cells.
inline constexpr const char* pc_cell_ilu = "cellilu";

/// Makes that PC type known to PETSc.
void register_cell_ilu();

}  // namespace vmsdg
