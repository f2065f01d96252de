// See ../sort-records.ts.
#include <algorithm>
#include <cstring>

#include "kernel.h"

namespace {

constexpr size_t MAX_WIDTH = 11;

struct Records {
  explicit Records(const Arguments& args) : words(args.array<uint32_t>("records", 0)), width(args.count("width")) {
    require(width >= 2 && width <= MAX_WIDTH, "a record has 2 to 11 words");
    size = words.size / width;
    keys = args.array<uint32_t>("keys", size).data;
  }
  Span<uint32_t> words;
  size_t width, size;
  uint32_t* keys;
};

inline uint32_t& at(Span<uint32_t> table, size_t index) {
  require(index < table.size, "a key is out of range");
  return table[index];
}

inline uint32_t hashCell(const uint32_t* rows, size_t order, uint32_t hash) {
  for (size_t mode = 0; mode < order; mode++) {
    hash = (hash ^ rows[mode]) * 0x9e3779b1u;
    hash ^= hash >> 15;
  }
  hash *= 0x85ebca6bu;
  hash = (hash ^ (hash >> 13)) * 0xc2b2ae35u;
  return hash ^ (hash >> 16);
}

// A width known at compile time turns each copy into one or two moves.
template <size_t WIDTH = 2>
void place(const Records& records, Span<uint32_t> cursors, Span<uint32_t> target, size_t first) {
  if constexpr (WIDTH < MAX_WIDTH) {
    if (records.width != WIDTH) return place<WIDTH + 1>(records, cursors, target, first);
  }
  const size_t room = target.size / WIDTH;
  for (size_t record = 0; record < records.size; record++) {
    const size_t to = at(cursors, records.keys[record])++ - first;
    require(to < room, "a record falls outside the target");
    std::memcpy(&target[to * WIDTH], &records.words[record * WIDTH], WIDTH * sizeof(uint32_t));
  }
}

}  // namespace

KERNEL(recordKeys) {
  const Records records(args);
  const size_t order = records.width - 1;
  const bool summed = args.has("offsets"), marked = args.has("markBelow");
  const size_t mode = summed ? 0 : args.count("mode");
  require(mode < order, "no such mode");
  Span<uint32_t> offsets[MAX_WIDTH];
  for (size_t other = 0; summed && other < order; other++) offsets[other] = args.array<uint32_t>("offsets", 0, other);
  const uint64_t markBelow = marked ? args.count("markBelow") : 0;
  const uint32_t salt = args.has("salt") ? args.count("salt") : 0;
  const auto counts = args.optionalArray<uint32_t>("counts", 0);
  for (size_t record = 0; record < records.size; record++) {
    const uint32_t* rows = &records.words[record * records.width];
    uint32_t key = summed ? 0 : rows[mode];
    for (size_t other = 0; summed && other < order; other++) key += at(offsets[other], rows[other]);
    if (marked) key = 2 * key + (markBelow > 0 && hashCell(rows, order, salt) < markBelow);
    records.keys[record] = key;
    if (counts.data) at(counts, key)++;
  }
  return 0;
}

KERNEL(placeRecords) {
  place(Records(args), args.array<uint32_t>("cursors", 0), args.array<uint32_t>("target", 0), args.count("first"));
  return 0;
}

KERNEL(groupRecords) {
  const Records records(args);
  const auto cursors = args.array<uint32_t>("cursors", 0), ends = args.array<uint32_t>("ends", 0);
  const size_t windowBits = args.count("windowBits");
  require(windowBits < 32, "the window is too large");
  std::fill_n(ends.data, ends.size, 0);
  for (size_t record = 0; record < records.size; record++) {
    uint32_t& key = records.keys[record];
    key = at(cursors, key)++ >> windowBits;
    at(ends, key)++;
  }
  uint32_t start = 0;
  for (size_t window = 0; window < ends.size; window++) {
    const uint32_t count = ends[window];
    ends[window] = start;
    start += count;
  }
  place(records, ends, args.array<uint32_t>("target", 0), 0);
  return 0;
}
