#pragma once

namespace vmsdg {

/// The eigenvalues of the preconditioned matrix that a smoother is to damp.
struct Spectrum {
  double low = 0;
  double high = 0;
};

/// The factors of Chebyshev's iteration, in which each change of x is
///     momentum × the change before + gain × the preconditioned residual.
class ChebyshevSteps {
 public:
  explicit ChebyshevSteps(Spectrum spectrum)
      : centre_((spectrum.high + spectrum.low) / 2),
        radius_((spectrum.high - spectrum.low) / 2),
        rho_(radius_ / centre_),
        gain_(1 / centre_) {}

  double momentum() const { return momentum_; }
  double gain() const { return gain_; }

  void advance() {
    const double next = 1 / (2 * centre_ / radius_ - rho_);
    momentum_ = next * rho_;
    gain_ = 2 * next / radius_;
    rho_ = next;
  }

 private:
  double centre_, radius_, rho_, gain_;
  double momentum_ = 0;
};

}  // namespace vmsdg
