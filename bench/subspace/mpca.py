# MPCA in NumPy, as the peer of speed.mjs: the same sweeps, and the same ranking of the core's cells by their scatter.
import json, sys, time

import numpy as np

path, sweeps, runs = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
images = np.load(path)["x"].astype(np.float64)


def gram(rows):
    rows = rows.reshape(-1, rows.shape[-1])
    return rows.T @ rows


def leading(scatter, rank=None):
    values, vectors = np.linalg.eigh(scatter)
    values, vectors = values[::-1], vectors[:, ::-1]
    rank = rank or int(np.searchsorted(np.cumsum(values), 0.97 * values.sum())) + 1
    return np.ascontiguousarray(vectors[:, :rank])


def times(x, factor):
    return (x.reshape(-1, x.shape[-1]) @ factor).reshape(*x.shape[:-1], -1)


def fit():
    x = images - images.mean(axis=0)
    left, right = leading(gram(x.transpose(0, 2, 1))), leading(gram(x))
    for _ in range(sweeps):
        began = time.perf_counter()
        left = leading(gram(times(x, right).transpose(0, 2, 1)), left.shape[1])
        right = leading(gram(left.T @ x), right.shape[1])
        sweep_wall.append(time.perf_counter() - began)
    cores = left.T @ times(x, right)
    scatter = np.einsum("sij,sij->ij", cores, cores)
    np.argsort(-scatter, axis=None)
    return float(np.sqrt(1 - scatter.sum() / np.vdot(x, x)))


wall, sweep_wall = [], []
for _ in range(runs):
    began = time.perf_counter()
    error = fit()
    wall.append(time.perf_counter() - began)
print(json.dumps({"wall": min(wall), "sweep": min(sweep_wall), "relativeError": error}))
