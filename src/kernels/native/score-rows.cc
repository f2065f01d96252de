// scores = bias + factor · direction, summed in float64.
#include "kernel.h"
#include "vector.h"

KERNEL(scoreRows) {
  const auto direction = args.array<double>("direction", 0);
  const auto scores = args.array<double>("scores", 0);
  const size_t rank = direction.size;
  const auto factor = args.array<float>("factor", scores.size * rank);
  const auto bias = args.optionalArray<float>("bias", scores.size);
  for (size_t row = 0; row < scores.size; row++) {
    const float* cells = factor.data + row * rank;
    Doubles sums = {};
    size_t column = 0;
    for (; column + DOUBLE_LANES <= rank; column += DOUBLE_LANES) sums += loadWidened(cells + column) * load(direction.data + column);
    double score = bias.data ? bias[row] : 0;
    for (; column < rank; column++) score += cells[column] * direction[column];
    for (int lane = 0; lane < DOUBLE_LANES; lane++) score += sums[lane];
    scores[row] = score;
  }
  return 0;
}
