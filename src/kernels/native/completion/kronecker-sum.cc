// Σ weight · ⊗ features(row) over entries, nested along fibres. src/kernels/completion/kronecker-sum.ts says more.
#include "../pool.h"
#include "gram.h"

namespace {

enum Feature { ROW, SQUARES, PAIRS };

size_t featureCount(Feature feature, size_t rank) { return feature == PAIRS ? triangle(rank) : rank; }

// May write a vector's width past the last feature.
INLINE const float* features(Feature feature, const float* row, size_t rank, float* out) {
  if (feature == ROW) return row;
  if (feature == SQUARES) {
    for (size_t cell = 0; cell < rank; cell += FLOAT_LANES) store(out + cell, load(row + cell) * load(row + cell));
  } else {
    for (size_t first = 0; first < rank; first++) {
      for (size_t cell = 0; cell <= first; cell += FLOAT_LANES) store(out + triangle(first) + cell, row[first] * load(row + cell));
    }
  }
  return out;
}

// Sums one segment of a row. Level l holds up to DEPTH finished fibres, each as its row's features and its sum over
// the deeper levels, and multiplies them out together: one pass over the large sum serves all DEPTH.
class FibreSummer {
 public:
  static constexpr int DEPTH = 8;

  FibreSummer(const RowEntries& entries, Feature feature, const float* weights, const size_t* sizes)
      : entries(entries), feature(feature), weights(weights), sizes(sizes), inner(entries.others - 1) {
    for (int level = 0; level <= inner; level++) {
      featureRoom[level] = featureCount(feature, entries.ranks[level]) + SLACK;
      heldFeatures[level].resize(DEPTH * featureRoom[level]);
      if (level < inner) heldSums[level].resize(DEPTH * sizes[level + 1]);
    }
  }

  void sum(int level, uint32_t begin, uint32_t end, float* out) {
    if (level == inner) return sumInnermost(begin, end, out);
    const size_t rank = entries.ranks[level], size = sizes[level + 1];
    const uint32_t* indices = entries.indices[level];
    const float* held[DEPTH];
    int count = 0;
    bool fresh = true;
    for (uint32_t stop; begin < end; begin = stop) {
      for (stop = begin + 1; stop < end && indices[stop] == indices[begin];) stop++;
      sum(level + 1, begin, stop, &heldSums[level][count * size]);
      const float* row = entries.factors[level] + indices[begin] * (rank + 1);
      held[count] = features(feature, row, rank, &heldFeatures[level][count * featureRoom[level]]);
      if (++count < DEPTH && stop < end) continue;
      if (count == DEPTH) multiplyOut<DEPTH>(level, held, 0, fresh, out);
      else for (int fibre = 0; fibre < count; fibre++) multiplyOut<1>(level, held, fibre, fresh && fibre == 0, out);
      count = 0;
      fresh = false;
    }
  }

 private:
  template <int FIBRES>
  INLINE void multiplyOut(int level, const float* const* held, int first, bool fresh, float* out) {
    const size_t count = featureCount(feature, entries.ranks[level]), size = sizes[level + 1];
    const float* sums = &heldSums[level][first * size];
    for (size_t index = 0; index < count; index++, out += size) {
      float scales[FIBRES];
#pragma GCC unroll 8
      for (int fibre = 0; fibre < FIBRES; fibre++) scales[fibre] = held[first + fibre][index];
      for (size_t cell = 0; cell < size; cell += FLOAT_LANES) {
        Floats total = fresh ? Floats{} : load(out + cell);
#pragma GCC unroll 8
        for (int fibre = 0; fibre < FIBRES; fibre++) total += scales[fibre] * load(sums + fibre * size + cell);
        store(out + cell, total);
      }
    }
  }

  void sumInnermost(uint32_t begin, uint32_t end, float* out) {
    const size_t rank = entries.ranks[inner], size = sizes[inner];
    const uint32_t last = uint32_t(entries.values.size - 1);
    for (uint32_t entry = begin; entry < end; entry++) {
      __builtin_prefetch(entries.factors[inner] + entries.indices[inner][std::min(entry + 8, last)] * (rank + 1));
      const float* row = entries.factors[inner] + entries.indices[inner][entry] * (rank + 1);
      const float* terms = features(feature, row, rank, heldFeatures[inner].data());
      const float weight = weights ? weights[entry] : 1;
      for (size_t cell = 0; cell < size; cell += FLOAT_LANES) {
        store(out + cell, (entry == begin ? Floats{} : load(out + cell)) + weight * load(terms + cell));
      }
    }
  }

  const RowEntries& entries;
  const Feature feature;
  const float* weights;
  const size_t* sizes;
  const int inner;
  size_t featureRoom[MAX_ORDER];
  std::vector<float> heldFeatures[MAX_ORDER], heldSums[MAX_ORDER];
};

}  // namespace

KERNEL(kroneckerSum) {
  const RowEntries entries(args);
  require(args.count("feature") <= PAIRS, "unknown feature");
  const auto feature = Feature(args.count("feature"));
  const auto own = args.array<float>("own", entries.rows * (entries.rank + 1) + SLACK);
  const auto weights = args.optionalArray<float>("weights", entries.values.size);

  // The innermost axis is padded to whole vectors.
  const int inner = entries.others - 1;
  const size_t innerCount = featureCount(feature, entries.ranks[inner]), ownCount = featureCount(feature, entries.rank);
  size_t sizes[MAX_ORDER];
  sizes[inner] = roundUp(innerCount, FLOAT_LANES);
  for (int level = inner - 1; level >= 0; level--) sizes[level] = sizes[level + 1] * featureCount(feature, entries.ranks[level]);
  const size_t size = sizes[0], lines = size / sizes[inner], ownRoom = ownCount + SLACK;
  const auto out = args.array<double>("out", ownCount * lines * innerCount);

  const auto segments = cutSegments(entries, 0, 2048);
  const size_t batch = std::min(segments.size(), std::clamp<size_t>((1 << 17) / size, 8, 1024));
  std::vector<float> sums(batch * size), ownFeatures(batch * ownRoom);
  std::vector<const float*> scales(batch);
  std::vector<double> total(ownCount * size);
  for (size_t first = 0; first < segments.size(); first += batch) {
    const size_t count = std::min(batch, segments.size() - first), tasks = std::min<size_t>(count, 16);
    parallelFor(tasks, [&](size_t task) {
      FibreSummer summer(entries, feature, weights.data, sizes);
      for (size_t index = task * count / tasks; index < (task + 1) * count / tasks; index++) {
        const Segment& segment = segments[first + index];
        summer.sum(0, segment.begin, segment.end, &sums[index * size]);
        scales[index] = features(feature, &own[segment.row * (entries.rank + 1)], entries.rank, &ownFeatures[index * ownRoom]);
      }
    });
    parallelFor(ownCount, [&](size_t index) {
      double* to = &total[index * size];
      for (size_t segment = 0; segment < count; segment++) {
        const double scale = scales[segment][index];
        const float* from = &sums[segment * size];
        for (size_t cell = 0; cell < size; cell += DOUBLE_LANES) store(to + cell, load(to + cell) + scale * loadWidened(from + cell));
      }
    });
  }
  for (size_t line = 0; line < ownCount * lines; line++) {
    std::copy_n(&total[line * sizes[inner]], innerCount, &out[line * innerCount]);
  }
  return 0;
}
