#pragma once
#include <cstddef>

size_t threadCount();

void runTasks(size_t tasks, void (*run)(const void* closure, size_t task), const void* closure);

// Runs body(0) .. body(tasks − 1) on the calling thread's pool, in any order. For results that do not depend on the
// number of threads, cut tasks by the data alone, give each its own output, and add the outputs in task order.
template <class Body>
void parallelFor(size_t tasks, const Body& body) {
  runTasks(tasks, [](const void* closure, size_t task) { (*static_cast<const Body*>(closure))(task); }, &body);
}
