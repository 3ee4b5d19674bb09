#pragma once

#include <span>
#include <vector>

#include "core/image.h"
#include "core/pairing.h"

namespace sparseloc {

Image transposed(const Image& image);

/// Correlates rows, then columns, with the same odd number of taps. The image is zero beyond its edges.
Image filter_separable(const Image& image, std::span<const float> taps);

/// A Gaussian of unit sum, cut at three standard deviations.
std::vector<float> gaussian_taps(double sigma, double reach = 3);

/// A difference of high order along both axes passes only the finest chequer pattern. Its taps have unit energy.
std::vector<float> difference_taps(int order);

/// Gaussian blur that averages over the pixels that exist, so that edges do not darken.
Image blur(const Image& image, double sigma);

/// Sums each run of `length` values of a `line` that holds `count` such runs.
void sum_runs(const float* line, int length, float* sums, int count);

/// Sums over blocks of `factor` by `factor` pixels; the last blocks may be partial.
Image sum_blocks(const Image& image, int factor);

/// Adds `amount` at a position in pixels, shared among the four nearest pixel centres. Wraps round the edges.
void deposit_wrapped(Image& image, double x, double y, float amount);

/// Replaces each NaN by the mean of its known neighbours, working inwards. An image of NaN alone becomes zero.
void fill_missing(Image& image);

/// The median of a few hundred of the known (non-NaN) pixels; zero if there are none.
float rough_median(const Image& image);

/// The least of the known (non-NaN) pixels; infinity if there are none.
float darkest_of(const Image& image);

/// True when no two known (non-NaN) pixels differ.
bool is_featureless(const Image& image);

/// Samples `image` at the fractional indices `columns` and `rows` by windowed sinc interpolation, which is exact to
/// a few parts in a thousand below 0.38 cycles a pixel. The image is zero beyond its edges.
Image resample(const Image& image, std::span<const double> columns, std::span<const double> rows);

/// image += factor * other, which has the same size or is empty.
void add_scaled(Image& image, const Image& other, float factor = 1);

/// A blur by `sigma` less one by twice that, which passes spots of about that width and little else.
Image band_pass(const Image& image, double sigma);

/// The part `region` of an image that has moved by `by` pixels, interpolated by cubics and constant beyond its edges.
Image moved_part(const Image& image, Rect region, Point by);

/// Takes off each bump that is shorter than `length` in every direction. Edges and ridges stay.
Image without_spots(const Image& image, int length);

/// The same for all that is narrower than `side`, ridges too.
Image without_narrow_things(const Image& image, int side);

/// True when no pixel beside `p` is higher, and none before it as high.
bool is_local_peak(const Image& image, Pixel p);

}  // namespace sparseloc
