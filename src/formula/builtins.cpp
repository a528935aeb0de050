#include "formula/builtins.hpp"

#include <cmath>
#include <iterator>

// glibc's libmvec, which -lm brings in, has the usual functions for whole registers. Compilers call
// them only under -ffast-math, so we name them as the x86-64 vector ABI does.
#if defined(__x86_64__) && defined(__GLIBC__)
#if defined(__AVX512F__)
#define VMSDG_MVEC(name) _ZGVeN8##name
#elif defined(__AVX2__)
#define VMSDG_MVEC(name) _ZGVdN4##name
#else
#define VMSDG_MVEC(name) _ZGVbN2##name
#endif
#define VMSDG_GLIBC_MINOR __GLIBC_MINOR__
#else
#define VMSDG_GLIBC_MINOR 0
#endif

namespace vmsdg {
namespace {

template <double (*Scalar)(double, double)>
FormulaPack lane_by_lane(FormulaPack u, FormulaPack v) {
  for (std::size_t i = 0; i < formula_lanes; ++i) u[i] = Scalar(u[i], v[i]);
  return u;
}

}  // namespace

#define VMSDG_SCALAR(name, ...) \
  static double scalar_##name(double u, [[maybe_unused]] double v) { return __VA_ARGS__; }
#define VMSDG_BY_LANE(name, ...)  \
  VMSDG_SCALAR(name, __VA_ARGS__) \
  static constexpr auto packed_##name = lane_by_lane<scalar_##name>;
#define VMSDG_CHOICE(name, ...)                                                     \
  VMSDG_SCALAR(name, __VA_ARGS__)                                                   \
  static FormulaPack packed_##name(FormulaPack u, [[maybe_unused]] FormulaPack v) { \
    return __VA_ARGS__;                                                             \
  }
#define VMSDG_PLAIN_1(name) VMSDG_BY_LANE(name, std::name(u))
#define VMSDG_PLAIN_2(name) VMSDG_BY_LANE(name, std::name(u, v))
#define VMSDG_VECTOR_1(name)                                           \
  VMSDG_SCALAR(name, std::name(u))                                     \
  extern "C" FormulaPack VMSDG_MVEC(v_##name)(FormulaPack);            \
  static FormulaPack packed_##name(FormulaPack u, FormulaPack /*v*/) { \
    return VMSDG_MVEC(v_##name)(u);                                    \
  }
#define VMSDG_VECTOR_2(name)                                              \
  VMSDG_SCALAR(name, std::name(u, v))                                     \
  extern "C" FormulaPack VMSDG_MVEC(vv_##name)(FormulaPack, FormulaPack); \
  static constexpr auto packed_##name = VMSDG_MVEC(vv_##name);

#if VMSDG_GLIBC_MINOR >= 22
#define VMSDG_OLD_1 VMSDG_VECTOR_1
#define VMSDG_OLD_2 VMSDG_VECTOR_2
#else
#define VMSDG_OLD_1 VMSDG_PLAIN_1
#define VMSDG_OLD_2 VMSDG_PLAIN_2
#endif
#if VMSDG_GLIBC_MINOR >= 35
#define VMSDG_NEW_1 VMSDG_VECTOR_1
#define VMSDG_NEW_2 VMSDG_VECTOR_2
#else
#define VMSDG_NEW_1 VMSDG_PLAIN_1
#define VMSDG_NEW_2 VMSDG_PLAIN_2
#endif

// clang-format off
VMSDG_OLD_1(sin) VMSDG_OLD_1(cos) VMSDG_OLD_1(exp) VMSDG_OLD_1(log) VMSDG_OLD_2(pow)
VMSDG_NEW_1(tan) VMSDG_NEW_1(asin) VMSDG_NEW_1(acos) VMSDG_NEW_1(atan) VMSDG_NEW_2(atan2)
VMSDG_NEW_1(sinh) VMSDG_NEW_1(cosh) VMSDG_NEW_1(tanh)
VMSDG_NEW_1(asinh) VMSDG_NEW_1(acosh) VMSDG_NEW_1(atanh)
VMSDG_NEW_1(expm1) VMSDG_NEW_1(log1p) VMSDG_NEW_1(log2) VMSDG_NEW_1(log10)
VMSDG_NEW_1(erf) VMSDG_NEW_1(erfc) VMSDG_NEW_1(cbrt) VMSDG_NEW_2(hypot)
VMSDG_PLAIN_1(sqrt) VMSDG_PLAIN_1(floor) VMSDG_PLAIN_1(ceil) VMSDG_PLAIN_1(round)
// These pass a NaN on, where the C library's would hide it.
// NOLINTBEGIN(misc-redundant-expression): only a NaN differs from itself
VMSDG_CHOICE(abs, u <= 0 ? 0 - u : u)
VMSDG_CHOICE(sign, u > 0 ? decltype(u){} + 1 : u < 0 ? decltype(u){} - 1 : u)
VMSDG_CHOICE(min, u != u ? u : u < v ? u : v)
VMSDG_CHOICE(max, u != u ? u : u > v ? u : v)
// NOLINTEND(misc-redundant-expression)
VMSDG_BY_LANE(mod, u - v * std::floor(u / v))

namespace {

/// Off a thin layer most arguments underflow, and libmvec would take those one by one.
FormulaPack packed_exp_of_layers(FormulaPack u, FormulaPack v) {
  const FormulaPack zero{};
  const auto underflows = u < -746.0;
  const FormulaPack value = packed_exp(underflows ? zero : u, v);
  return underflows ? zero : value;
}

#define VMSDG_NAMED(name) #name, scalar_##name, packed_##name
constexpr Builtin builtin_rows[] = {
    {VMSDG_NAMED(abs), "sign(u)"},
    {VMSDG_NAMED(acos), "-1/sqrt(1-u^2)"},
    {VMSDG_NAMED(acosh), "1/sqrt(u^2-1)"},
    {VMSDG_NAMED(asin), "1/sqrt(1-u^2)"},
    {VMSDG_NAMED(asinh), "1/hypot(1,u)"},
    {VMSDG_NAMED(atan), "1/(1+u^2)"},
    {VMSDG_NAMED(atan2), "v/(u^2+v^2)", "-(u/(u^2+v^2))", true},
    {VMSDG_NAMED(atanh), "1/(1-u^2)"},
    {VMSDG_NAMED(cbrt), "cbrt(u)^-2/3"},
    {VMSDG_NAMED(ceil), "0", "", true},
    {VMSDG_NAMED(cos), "-sin(u)"},
    {VMSDG_NAMED(cosh), "sinh(u)"},
    {VMSDG_NAMED(erf), "2/sqrt(pi)*exp(-u^2)"},
    {VMSDG_NAMED(erfc), "-2/sqrt(pi)*exp(-u^2)"},
    {"exp", scalar_exp, packed_exp_of_layers, "exp(u)"},
    {VMSDG_NAMED(expm1), "exp(u)"},
    {VMSDG_NAMED(floor), "0", "", true},
    {VMSDG_NAMED(hypot), "u/hypot(u,v)", "v/hypot(u,v)"},
    {VMSDG_NAMED(log), "1/u"},
    {VMSDG_NAMED(log10), "1/u/log(10)"},
    {VMSDG_NAMED(log1p), "1/(1+u)"},
    {VMSDG_NAMED(log2), "1/u/log(2)"},
    {VMSDG_NAMED(max), "u>v", "u<=v"},
    {VMSDG_NAMED(min), "u<v", "u>=v"},
    {VMSDG_NAMED(mod), "1", "-floor(u/v)", true},
    {VMSDG_NAMED(pow), "v*u^(v-1)", "u==0 ? 0 : u^v*log(u)"},
    {VMSDG_NAMED(round), "0", "", true},
    {VMSDG_NAMED(sign), "0", "", true},
    {VMSDG_NAMED(sin), "cos(u)"},
    {VMSDG_NAMED(sinh), "cosh(u)"},
    {VMSDG_NAMED(sqrt), "0.5/sqrt(u)"},
    {VMSDG_NAMED(tan), "1+tan(u)^2"},
    {VMSDG_NAMED(tanh), "1-tanh(u)^2"},
};
  // clang-format on

}  // namespace

std::span<const Builtin> builtins() { return builtin_rows; }

int builtin_number(std::string_view name) {
  for (std::size_t i = 0; i < std::size(builtin_rows); ++i) {
    if (builtin_rows[i].name == name) return static_cast<int>(i);
  }
  return -1;
}

}  // namespace vmsdg
