// Exact optimal transport by successive shortest paths. transport.ts explains the fields.
#include <vector>

#include "kernel.h"

namespace {

constexpr double FAR = __builtin_inf();

struct Network {
  size_t rows, columns;
  const double* costs;
  double *supply, *demand, *plan;
  std::vector<double> rowPrice, columnPrice, rowDistance, columnDistance;
  std::vector<size_t> rowFrom, columnFrom, open;

  void reach(size_t row, double distance) {
    rowDistance[row] = distance;
    for (const size_t column : open) {
      const double through = distance + costs[row * columns + column] - rowPrice[row] - columnPrice[column];
      if (through < columnDistance[column]) columnDistance[column] = through, columnFrom[column] = row;
    }
  }

  // The nearest column with demand left, or `columns` where rounding has left supply over.
  size_t search(size_t source) {
    rowDistance.assign(rows, FAR), columnDistance.assign(columns, FAR), columnFrom.assign(columns, source);
    open.resize(columns);
    for (size_t column = 0; column < columns; column++) open[column] = column;
    for (reach(source, 0); !open.empty();) {
      size_t nearest = 0;
      for (size_t at = 1; at < open.size(); at++) {
        if (columnDistance[open[at]] < columnDistance[open[nearest]]) nearest = at;
      }
      const size_t next = open[nearest];
      require(columnDistance[next] < FAR, "the costs are not finite");
      if (demand[next] > 0) return next;
      open.erase(open.begin() + nearest);
      for (size_t row = 0; row < rows; row++) {
        if (rowDistance[row] == FAR && plan[row * columns + next] > 0) rowFrom[row] = next, reach(row, columnDistance[next]);
      }
    }
    return columns;
  }

  void move(size_t source, size_t sink) {
    const double length = columnDistance[sink];
    for (size_t row = 0; row < rows; row++) {
      if (rowDistance[row] < length) rowPrice[row] += length - rowDistance[row];
    }
    for (size_t column = 0; column < columns; column++) {
      if (columnDistance[column] < length) columnPrice[column] -= length - columnDistance[column];
    }
    double amount = supply[source] < demand[sink] ? supply[source] : demand[sink];
    for (size_t row = columnFrom[sink]; row != source; row = columnFrom[rowFrom[row]]) {
      if (plan[row * columns + rowFrom[row]] < amount) amount = plan[row * columns + rowFrom[row]];
    }
    plan[columnFrom[sink] * columns + sink] += amount;
    for (size_t row = columnFrom[sink]; row != source; row = columnFrom[rowFrom[row]]) {
      plan[row * columns + rowFrom[row]] -= amount;
      plan[columnFrom[rowFrom[row]] * columns + rowFrom[row]] += amount;
    }
    supply[source] -= amount, demand[sink] -= amount;
  }
};

}  // namespace

KERNEL(planTransport) {
  const auto supply = args.array<double>("supply", 1), demand = args.array<double>("demand", 1);
  Network network;
  const size_t rows = network.rows = supply.size, columns = network.columns = demand.size;
  network.costs = args.array<double>("costs", rows * columns).data;
  network.plan = args.array<double>("plan", rows * columns).data;
  network.supply = supply.data, network.demand = demand.data;
  network.rowPrice.resize(rows), network.rowFrom.resize(rows), network.columnPrice.resize(columns);
  for (size_t source = 0; source < rows; source++) {
    for (size_t sink; supply[source] > 0 && (sink = network.search(source)) < columns;) network.move(source, sink);
  }
  return 0;
}
