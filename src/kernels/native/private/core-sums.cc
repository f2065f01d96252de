// src/kernels/private/clipped-sums.ts describes the arguments.
#include <cmath>
#include <mutex>

#include "../dense.h"
#include "clipping.h"

namespace {

struct Problem : Design, Bounds {
  explicit Problem(const Arguments& args) : Design(args), Bounds(args), groupRank(args.count("groupRank")) {
    groupRows = args.array<float>("groupRows", rows * (groupRank + 1)).data;
    slices = args.array<double>("slices", groupRank * rank).data;
    products = args.array<double>("products", triangle(groupRank) * triangle(rank)).data;
    sides = args.array<double>("sides", groupRank * rank).data;
  }
  size_t groupRank;
  const float* groupRows;
  const double* slices;
  double *products, *sides;
  std::mutex output;
};

class CoreAdder {
 public:
  explicit CoreAdder(Problem& problem)
      : problem(problem), rank(problem.rank), width(roundUp(triangle(rank), FLOAT_LANES)), summer(problem),
        gram(triangle(rank + 2)), coefficients(rank), side(rank), narrowed(width),
        products(triangle(problem.groupRank) * width), sides(problem.groupRank * rank) {}

  void addGroups(uint32_t begin, uint32_t end) {
    for (uint32_t group = begin; group < end; group++) {
      if (problem.starts[group] < problem.ends[group]) add(group);
      if ((group - begin + 1) % TERMS_PER_FLUSH == 0 || group + 1 == end) flush();
    }
  }

 private:
  // side = Σ r k, with r = y − bias − coefficients · k. Returns the trace of Σ k kᵀ.
  double measure(const float* row) {
    std::fill(coefficients.begin(), coefficients.end(), 0);
    for (size_t slice = 0; slice < problem.groupRank; slice++) addMultiple(coefficients.data(), row[slice], problem.slices + slice * rank, rank);
    double trace = 0;
    for (size_t first = 0; first < rank; first++) {
      const double* cells = &gram[triangle(first)];
      side[first] = gram[triangle(rank + 1) + first] - row[problem.groupRank] * gram[triangle(rank) + first] -
                    dotProduct(cells, coefficients.data(), first + 1);
      addMultiple(side.data(), -coefficients[first], cells, first);
      trace += cells[first];
    }
    return trace;
  }

  void add(uint32_t group) {
    const float* row = problem.groupRows + group * (problem.groupRank + 1);
    summer.sum(problem.starts[group], problem.ends[group], gram.data(), 1);
    const double trace = measure(row);
    double square = 0;
    for (size_t slice = 0; slice < problem.groupRank; slice++) square += double(row[slice]) * row[slice];
    const double weight = problem.weight(square * trace, std::sqrt(square * dotProduct(side.data(), side.data(), rank)));
    if (weight == 0 || !(square < LARGEST_SIZE && trace < LARGEST_SIZE)) return;
    std::copy_n(gram.begin(), triangle(rank), narrowed.begin());
    int32_t* cells = products.data();
    const float* from = narrowed.data();
    for (size_t first = 0, count = width; first < problem.groupRank; first++) {
      for (size_t second = 0; second <= first; second++, cells += count) {
        const float scale = float(weight * row[first] * row[second]);
        for (size_t cell = 0; cell < count; cell += FLOAT_LANES) addTruncated(cells + cell, scale * load(from + cell));
      }
      const double scale = weight / problem.clip * row[first];
      for (size_t cell = 0; cell < rank; cell++) sides[first * rank + cell] += int32_t(scale * side[cell]);
    }
  }

  void flush() {
    const std::lock_guard<std::mutex> lock(problem.output);
    double* to = problem.products;
    for (size_t pair = 0; pair < triangle(problem.groupRank); pair++) {
      for (size_t cell = 0; cell < triangle(rank); cell++) *to++ += products[pair * width + cell];
    }
    for (size_t cell = 0; cell < sides.size(); cell++) problem.sides[cell] += sides[cell];
    std::fill(products.begin(), products.end(), 0);
    std::fill(sides.begin(), sides.end(), 0);
  }

  Problem& problem;
  const size_t rank, width;
  GramSummer summer;
  std::vector<double> gram, coefficients, side;
  std::vector<float> narrowed;
  std::vector<int32_t> products, sides;
};

}  // namespace

KERNEL(clippedCoreSums) {
  Problem problem(args);
  const auto cuts = cutForThreads(problem, 4096);
  parallelFor(cuts.size() - 1, [&](size_t task) { CoreAdder(problem).addGroups(cuts[task], cuts[task + 1]); });
  return 0;
}
