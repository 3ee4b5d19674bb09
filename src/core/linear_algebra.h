#pragma once

#include <functional>
#include <vector>

#include "core/image.h"

// The few dense problems that we hand to Eigen, behind plain types so that only one file has to compile it.
namespace sparseloc {

/// One term of a matrix: element (x, y) is across[x] * down[y].
struct OuterProduct {
  std::vector<double> across;
  std::vector<double> down;
};

/// The leading terms of the singular value decomposition: as few as leave at most `tolerance` of the matrix's
/// Frobenius norm unexplained, and no more than `max_terms`.
std::vector<OuterProduct> low_rank_terms(const Grid<double>& matrix, double tolerance, int max_terms);

/// The x that minimizes |M x - rhs|, for an M of full column rank.
std::vector<double> solve_least_squares(const Grid<double>& matrix, const std::vector<double>& rhs);

using Residuals = std::function<std::vector<double>(const std::vector<double>& parameters)>;

/// Minimizes the sum of squared residuals by Levenberg-Marquardt, in place, and returns that sum.
/// Parameters should be of order one. Residuals that are worked out in floats need a longer `difference_step`.
double fit_least_squares(const Residuals& residuals, std::vector<double>& parameters, double difference_step = 1e-5);

/// The x with M x = rhs, for a symmetric and positive definite M.
std::vector<double> solve_symmetric(const Grid<double>& matrix, const std::vector<double>& rhs);

}  // namespace sparseloc
