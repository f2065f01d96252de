// Design vectors: for an entry of a row in one mode, z = (δ, 1, y) with prediction = δ · row + bias and y the value
// less the other modes' biases. src/kernels/completion/design.ts describes the arguments.
#pragma once
#include <algorithm>
#include <cstdint>
#include <vector>

#include "../kernel.h"
#include "../vector.h"

constexpr int MAX_ORDER = 10;
// Vector loads run past the end of a row, so factors and cores end in this many spare cells.
constexpr size_t SLACK = 16;
// Entries whose design vectors are held at once, and the longest sum that is taken in float32.
constexpr uint32_t TILE = 128;
// Entries between asking for a CP row and using it: about one trip to main memory while other cores are busy too.
constexpr uint32_t GATHER_AHEAD = 48;

// While one lives, its thread treats denormal numbers as zero. A component that a prior switches off passes through
// them, and some processors are a hundred times slower there.
class FlushToZero {
#if defined(__x86_64__)
 public:
  FlushToZero() : before(__builtin_ia32_stmxcsr()) { __builtin_ia32_ldmxcsr(before | 0x8040); }
  FlushToZero(const FlushToZero&) = delete;
  ~FlushToZero() { __builtin_ia32_ldmxcsr(before); }

 private:
  unsigned before;
#else
 public:
  FlushToZero() {}
#endif
};

struct RowEntries {
  explicit RowEntries(const Arguments& args);
  size_t rows;
  Span<uint32_t> starts, ends;
  Span<float> values;
  int others;
  // Of the other modes, slowest first.
  const uint32_t* indices[MAX_ORDER];
  const float* factors[MAX_ORDER];
  size_t ranks[MAX_ORDER];
  size_t rank;
};

struct Design : RowEntries {
  explicit Design(const Arguments& args);
  const float* core = nullptr;
  float offset, inverseScale, biasWeight;
  // Floats from one design vector to the next.
  size_t stride;
};

// One thread's workspace.
class DesignWriter {
 public:
  explicit DesignWriter(const Design& design);
  // At most TILE entries. The result lasts until the next call; cells past y hold nothing of use.
  float* write(uint32_t begin, uint32_t end);

 private:
  void writeTucker(uint32_t begin, uint32_t end);
  const Design& design;
  Aligned<float> tile;
  // The core contracted with the rows `contracted` of the first 1, 2, ... other modes.
  Aligned<float> partial[MAX_ORDER];
  size_t partialSize[MAX_ORDER];
  int64_t contracted[MAX_ORDER];
};

// Cuts rows into runs of about `entries` entries, by the data alone. Returns the boundaries.
std::vector<uint32_t> cutRows(const RowEntries& rows, size_t entries, size_t rowCost, size_t multiple);

struct Segment {
  uint32_t row, begin, end;
};

// The entries of each row longer than `longerThan`, in pieces of at most `length`.
std::vector<Segment> cutSegments(const RowEntries& rows, uint32_t longerThan, uint32_t length);
